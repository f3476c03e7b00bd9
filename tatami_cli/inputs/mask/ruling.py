"""Where the cells of a picture lie along one axis. Its edges repeat from cell to cell, and none lies inside a cell."""

from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.mask.picture import Pixels, strongest_channel
from tatami_cli.support.arrays import Flags, Floats, Integers

LEAST_PITCH = 4  # pixels from line to line

_ROWS_AVERAGED = 4  # along an edge, which so stands out of noise and lettering
_NOISE, _FULL_EDGE = 2, 100  # steps of colour, out of 255; the cap lets faint lines count beside a black wall
# So many peaks above each share of the strongest. Weak ones may come from faint lines, but also from lettering.
_GUESSES = [(0.15, 2), (0.4, 1), (0.6, 1), (0.8, 1), (0.99, 1)]
_MOST_EDGES = 1500
_QUIET = 0.3  # of the strongest edge, which the inside of a cell stays below
_FAINTEST_LINE = 0.1  # of the strongest edge
_BINS_TO_A_PIXEL = 2
_SAMPLED = 0.7  # of a cell's inside, which keeps clear of soft edges
_WHOLE, _SLIVER = 0.75, 3  # the share of its inside that a whole cell shows, and the pixels that any must show


class Ruling(NamedTuple):
    """All in pixels."""

    pitch: float
    inside: float  # what is left of the pitch without the line
    starts: Integers  # [cell]; its colour is taken from start to stop
    stops: Integers
    whole: Flags  # [cell]; not cut by the picture's border


def edge_profile(pixels: Pixels) -> Floats:
    """[x]: how much of an edge there is between the columns x and x + 1."""
    filled = np.pad(pixels, [(0, -len(pixels) % _ROWS_AVERAGED), (0, 0), (0, 0)])
    strips = filled.reshape(-1, _ROWS_AVERAGED, *pixels.shape[1:]).sum(axis=1, dtype=np.int16)
    steps = strongest_channel(abs(np.diff(strips, axis=1))) / _ROWS_AVERAGED
    return (steps - _NOISE).clip(0, _FULL_EDGE).sum(axis=0)


def likely_pitches(profile: Floats) -> list[float]:
    """The shortest distances at which the edges repeat: the first peaks of their autocorrelation."""
    if len(profile) < 2 * LEAST_PITCH:
        return []
    edges = np.convolve(np.sqrt(profile), [1, 2, 1], "same")  # a pitch that is not whole moves lines by a pixel
    edges = (edges - np.median(edges)).clip(0)
    repeats = np.fft.irfft(abs(np.fft.rfft(edges, 2 * len(edges))) ** 2)[: len(edges)]
    lags = np.arange(LEAST_PITCH, len(edges) - 1)
    peaks = lags[(repeats[lags] > repeats[lags - 1]) & (repeats[lags] >= repeats[lags + 1])]
    strongest = repeats[peaks].max(initial=0)
    guesses = {lag for share, count in _GUESSES for lag in peaks[repeats[peaks] > share * strongest][:count]}
    return [sharpest_pitch(profile, lag) for lag in sorted(guesses)]


def sharpest_pitch(profile: Floats, near: float) -> float:
    """The pitch, within a pixel, at which the edges of all cells fall together best."""
    steps = min(_MOST_EDGES, int(2 * len(profile) / near) + 2)  # each moves the last line by half a pixel
    pitches = near + np.linspace(-1, 1, 2 * steps + 1)
    sharpness = (_folded(profile, pitches, int(_BINS_TO_A_PIXEL * near)) ** 2).sum(axis=1)
    return float(pitches[sharpness.argmax()])


def _folded(profile: Floats, pitches: Floats, bins: int) -> Floats:
    """[pitch, bin]: the edges of all cells, laid over one."""
    edges = np.flatnonzero(profile)
    edges = edges[profile[edges].argsort()[-_MOST_EDGES:]]
    before, beyond = np.divmod((edges + 1) * bins / pitches[:, None], 1)
    places = before.astype(int) % bins + bins * np.arange(len(pitches))[:, None]
    lower, upper = (
        np.bincount(places.ravel(), (profile[edges] * share).ravel(), len(pitches) * bins).reshape(-1, bins)
        for share in (1 - beyond, beyond)
    )
    folded = lower + np.roll(upper, 1, axis=1)
    return 2 * folded + np.roll(folded, 1, axis=1) + np.roll(folded, -1, axis=1)  # an edge is a pixel wide


def rule_by_lines(profile: Floats, pitch: float) -> Ruling:
    """A toolbar's edge may outweigh faint lines, so also try with no edge counting for more than a usual line."""
    usual = np.sort(profile)[-max(1, int(len(profile) / pitch))]
    levelled = profile.clip(max=max(usual, _FAINTEST_LINE * profile.max()))
    return max(rule(profile, pitch), rule(levelled, pitch), key=lambda ruling: ruling.inside)


def rule(profile: Floats, pitch: float) -> Ruling:
    """The inside of a cell is the longest stretch that is free of edges."""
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
