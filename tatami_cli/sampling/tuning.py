"""Finding a ladder from pilot rounds."""

from math import ceil, log, log2, sqrt

import numpy as np

from tatami_cli import limits
from tatami_cli.model.ladder import Floats, Ladder
from tatami_cli.model.record import Record
from tatami_cli.model.spec import Spec
from tatami_cli.sampling.groups import PACK_LANES

_END_SHARE = 0.5  # of its time that an end of the ladder spends at its extreme level
_SURE_END_SHARE = 0.85  # where the extreme level is not known, and a lower one must not stay hidden
_WIDEST_STEP = 1.5  # in standard deviations of N; about 30% of such exchanges succeed


def _rung_counts(spec: Spec) -> tuple[int, int]:
    """The spread of N or M, and so the number of rungs needed, grows as the root of the area. Full packs are free."""
    lattice = spec.region.lattice
    given = [axis.replicas or len(axis.betas or ()) for axis in spec.axes]
    if spec.joint:
        columns = given[1] or ceil(2.2 * sqrt(lattice.m_max) + 6)
        rows = given[0] or ceil(2.2 * sqrt(lattice.n_max) + 6)
        if not given[1]:
            columns = min(columns, limits.REPLICAS // rows if given[0] else int(sqrt(limits.REPLICAS)))
        return given[0] or min(_filled(rows * columns), limits.REPLICAS) // columns, columns
    return given[0] or _filled(3 * sqrt(lattice.n_max) + 4), 1


def _filled(lanes: float) -> int:
    return 2 ** ceil(log2(lanes)) if lanes <= PACK_LANES else PACK_LANES * ceil(lanes / PACK_LANES)


def first_ladder(spec: Spec) -> Ladder:
    """The axes that the spec gives, and a guess for the others."""
    size = log(spec.region.lattice.m_max + 2)
    guesses = [(-size / 2 - 2, size + 1), (-size - 2, size + 2)]
    return Ladder(
        *(
            np.array(axis.betas) if axis.betas else np.linspace(*ends, rungs).round(6)
            for axis, ends, rungs in zip(spec.axes, guesses, _rung_counts(spec), strict=True)
        )
    )


def retune(spec: Spec, ladder: Ladder, record: Record) -> Ladder | None:
    """A better ladder, or None if this one is good."""
    axes = [None if spec.axes[axis].betas else _retune_axis(spec, ladder, record, axis) for axis in (0, 1)]
    if axes[0] is None and axes[1] is None:
        return None
    return Ladder(*(old if new is None else new for old, new in zip(ladder.axes, axes, strict=True)))


def _retune_axis(spec: Spec, ladder: Ladder, record: Record, axis: int) -> Floats | None:
    old = ladder.axes[axis]
    ends = np.array([_better_end(spec, ladder, record, axis, end) for end in (0, -1)])

    # Equal steps in the integral of the spread give equal exchange rates; on a grid, for the worst line across it.
    knots = np.linspace(ends[0], ends[1], 16 * len(old))
    spread = np.interp(knots, old, record.moments(axis)[1].reshape(ladder.shape).max(1 - axis))
    density = np.maximum(spread, 1)
    if not spec.joint:
        extra = np.maximum(_least_variance_density(knots, spread, record.ranges[0]) - density, 1e-9)
        room = _WIDEST_STEP * (len(old) - 1) / (knots[1] - knots[0]) - density.sum()
        density += np.clip(room / extra.sum(), 0, 1) * extra
    length = np.cumsum(density) - density[0]
    new: Floats = np.interp(np.linspace(0, length[-1], len(old)), length, knots).round(6)

    widest = np.diff(np.interp(old, knots, length)).max() / (length[-1] / (len(old) - 1))
    return None if abs(ends - old[[0, -1]]).max() < 0.3 and widest < 1.3 else new


def _least_variance_density(betas: Floats, spread: Floats, levels: int) -> Floats:
    """More rungs where N is slow: near beta = 3.3, where the bulk orders, and at the ends, where the last few defects
    come and go. The shape follows the shares of the variance of ln g(0) on the 64x64 and 128x128 squares."""
    ordering = spread * (1 + 3 * np.exp(-(((betas - 3.3) / 0.9) ** 2) / 2))
    return np.maximum(ordering, np.where(betas < 0, 0.1, 0.25) * sqrt(levels))


def _better_end(spec: Spec, ladder: Ladder, record: Record, axis: int, end: int) -> float:
    """Near an end, the mean distance from the extreme level falls about as exp(-|coupling|)."""
    across = int(abs(ladder.axes[1 - axis]).argmin())
    rung = np.arange(ladder.rungs).reshape(ladder.shape)[(end, across) if axis == 0 else (across, end)]
    rungs, values, counts = record.rung_histograms(axis)
    known = axis == 0 and (end == 0 or spec.region.boundary == "wall")
    extreme = [record.ranges[0] - 1, 0][end] if known else [values.max(), values.min()][end]
    distance, shares = abs(values[rungs == rung] - extreme), counts[rungs == rung] / counts[rungs == rung].sum()
    excess = min(float(shares @ distance), -log(shares[distance == 0].sum() + 1e-300))

    wanted = -log(_END_SHARE if known else _SURE_END_SHARE)
    outwards = np.clip(0.7 * log((excess + 1e-3) / wanted), -1, 1)
    reach = np.clip(abs(ladder.axes[axis][end]) + outwards, 0.5, 2 * log(spec.region.lattice.m_max + 2) + 6)
    return float(reach if end else -reach)
