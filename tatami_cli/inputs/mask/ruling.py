"""The search for the grid lines of a picture along one axis.

An *edge* here is a change of colour between neighbouring pixels. The edges of a grid repeat with its pitch, and none
lies inside a cell.
"""

from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.mask.picture import Pixels, strongest_channel
from tatami_cli.support.arrays import Flags, Floats, Integers

# Grid lines must be at least this many pixels apart.
LEAST_PITCH = 4

# So many rows are averaged before edges are sought, so that a line stands out of noise and lettering.
_ROWS_AVERAGED = 4
# A step of colour counts above the first value, and up to the second. The cap lets faint lines count beside a black
# wall.
_NOISE, _FULL_EDGE = 2, 100
# Each pair (share, count) tries as pitches the first `count` peaks of the autocorrelation that exceed this share of the
# strongest. Weak peaks may come from faint lines, but also from lettering.
_GUESSES = [(0.15, 2), (0.4, 1), (0.6, 1), (0.8, 1), (0.99, 1)]
# Only this many of the strongest edges are used, which bounds the time.
_MOST_EDGES = 1500
# The inside of a cell has no edge above this share of the strongest.
_QUIET = 0.3
# A grid line is taken to have at least this share of the strongest edge.
_FAINTEST_LINE = 0.1
# The positions of edges within a cell are resolved to this many bins per pixel.
_BINS_TO_A_PIXEL = 2
# A cell's colour is taken from this central share of its inside, which keeps clear of blurred edges.
_SAMPLED = 0.7
# A cell is whole if the picture shows this share of its inside, and is dropped if it shows fewer pixels than this.
_WHOLE, _SLIVER = 0.75, 3


class Ruling(NamedTuple):
    """The positions of a picture's cells along one axis, in pixels.

    `pitch` is the distance from one grid line to the next, and `inside` is that less a line's width. The arrays
    have one entry for each cell. Its colour is sampled from pixel `starts` up to `stops`, and it is `whole`
    unless the picture's border cuts it.
    """

    pitch: float
    inside: float
    starts: Integers
    stops: Integers
    whole: Flags


def edge_profile(pixels: Pixels) -> Floats:
    """Return for each x how much the colour changes between the pixel columns x and x + 1, summed over the height."""
    filled = np.pad(pixels, [(0, -len(pixels) % _ROWS_AVERAGED), (0, 0), (0, 0)])
    strips = filled.reshape(-1, _ROWS_AVERAGED, *pixels.shape[1:]).sum(axis=1, dtype=np.int16)
    steps = strongest_channel(abs(np.diff(strips, axis=1))) / _ROWS_AVERAGED
    return (steps - _NOISE).clip(0, _FULL_EDGE).sum(axis=0)


def likely_pitches(profile: Floats) -> list[float]:
    """Return candidates for the spacing of a picture's grid lines, in pixels.

    They are the first peaks of the autocorrelation of `profile`, the change of colour at each pixel of an axis.
    """
    if len(profile) < 2 * LEAST_PITCH:
        return []
    # The edges are smoothed, since a pitch that is no whole number moves lines by a pixel.
    edges = np.convolve(np.sqrt(profile), [1, 2, 1], "same")
    edges = (edges - np.median(edges)).clip(0)
    repeats = np.fft.irfft(abs(np.fft.rfft(edges, 2 * len(edges))) ** 2)[: len(edges)]
    lags = np.arange(LEAST_PITCH, len(edges) - 1)
    peaks = lags[(repeats[lags] > repeats[lags - 1]) & (repeats[lags] >= repeats[lags + 1])]
    strongest = repeats[peaks].max(initial=0)
    guesses = {lag for share, count in _GUESSES for lag in peaks[repeats[peaks] > share * strongest][:count]}
    return [sharpest_pitch(profile, lag) for lag in sorted(guesses)]


def sharpest_pitch(profile: Floats, near: float) -> float:
    """Refine the guess `near` of the spacing of a picture's grid lines, by up to a pixel.

    `profile` is the change of colour at each pixel of an axis. The period is returned at which those changes
    coincide best for all cells.
    """
    # Each step moves the last line by half a pixel.
    steps = min(_MOST_EDGES, int(2 * len(profile) / near) + 2)
    pitches = near + np.linspace(-1, 1, 2 * steps + 1)
    sharpness = (_folded(profile, pitches, int(_BINS_TO_A_PIXEL * near)) ** 2).sum(axis=1)
    return float(pitches[sharpness.argmax()])


def _folded(profile: Floats, pitches: Floats, bins: int) -> Floats:
    """Return a histogram [spacing, bin] of where a picture's colour changes, modulo each trial grid spacing.

    `pitches` are the spacings in pixels. Each position along the axis is weighted by `profile`, the size of the
    change there.
    """
    edges = np.flatnonzero(profile)
    edges = edges[profile[edges].argsort()[-_MOST_EDGES:]]
    before, beyond = np.divmod((edges + 1) * bins / pitches[:, None], 1)
    places = before.astype(int) % bins + bins * np.arange(len(pitches))[:, None]
    lower, upper = (
        np.bincount(places.ravel(), (profile[edges] * share).ravel(), len(pitches) * bins).reshape(-1, bins)
        for share in (1 - beyond, beyond)
    )
    folded = lower + np.roll(upper, 1, axis=1)
    # The histogram is smoothed, since an edge is a pixel wide.
    return 2 * folded + np.roll(folded, 1, axis=1) + np.roll(folded, -1, axis=1)


def rule_by_lines(profile: Floats, pitch: float) -> Ruling:
    """Return the positions of the cells along one axis of a picture whose grid lines are `pitch` pixels apart.

    `profile` is the change of colour at each pixel. A toolbar in a screenshot may outweigh faint lines. So this
    also tries with every change capped at that of a usual line, and keeps the placement that leaves the cells
    wider.
    """
    usual = np.sort(profile)[-max(1, int(len(profile) / pitch))]
    levelled = profile.clip(max=max(usual, _FAINTEST_LINE * profile.max()))
    return max(rule(profile, pitch), rule(levelled, pitch), key=lambda ruling: ruling.inside)


def rule(profile: Floats, pitch: float) -> Ruling:
    """Return the positions of cells that repeat every `pitch` pixels along one axis of a picture.

    `profile` is the change of colour at each pixel. The inside of the cells is put on the longest stretch of
    the period that has no strong change.
    """
    length = len(profile) + 1
    bins = int(_BINS_TO_A_PIXEL * min(pitch, length))
    folded = _folded(profile, np.array([pitch]), bins)[0]
    loud = np.flatnonzero(folded >= folded.min() + _QUIET * np.ptp(folded)) if profile.any() else np.array([0])
    gaps = np.diff(np.r_[loud, loud[0] + bins])
    inside = gaps.max() * pitch / bins
    middle = (loud[gaps.argmax()] * pitch / bins + inside / 2) % pitch

    middles = np.arange(middle - pitch, length + pitch, pitch)
    shown = np.minimum(middles + inside / 2, length) - np.maximum(middles - inside / 2, 0)
    kept = shown >= min(_SLIVER, _WHOLE * inside)
    half = max(0.5, _SAMPLED * (inside - 1) / 2)
    starts = np.floor(middles[kept] - half + 0.5).clip(0, length - 1).astype(int)
    stops = np.floor(middles[kept] + half + 0.5).clip(starts + 1, length).astype(int)
    return Ruling(pitch, inside, starts, stops, shown[kept] >= _WHOLE * inside)
