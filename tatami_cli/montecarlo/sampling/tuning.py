"""Finding a ladder: a first guess from the region's size, and then a better one from each pilot round.

The number of temperatures never changes. A round moves the two ends of an axis, and spaces the temperatures between them anew.
"""

from enum import Enum
from math import ceil, inf, isqrt, log, log2, sqrt

import numpy as np

from tatami_cli.model.couplings import DISORDERED_BETA, Axis
from tatami_cli.montecarlo.records.histograms import Histograms
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.spec import ResolvedSpec, Spec
from tatami_cli.montecarlo.sampling.costs import Costs, cold_beta
from tatami_cli.montecarlo.workers.groups import PACK_LANES
from tatami_cli.support import limits
from tatami_cli.support.arrays import Flags, Floats

_DECIMALS = 6  # of a tuned coupling, so that it does not depend on how a CPU rounds

# The spread of N or M, and so the number of temperatures that an axis needs, grows as the root of its range. With these
# factors the widest step is about 1.5 standard deviations; a run for g(N) has more, to place where N is slow.
_TEMPERATURES_PER_ROOT, _SPARE_TEMPERATURES = 3, 4
_JOINT_TEMPERATURES_PER_ROOT, _JOINT_SPARE_TEMPERATURES = 2.2, 6
_WIDEST_STEP = 1.5  # in standard deviations of N; about 30% of such exchanges succeed
_CHECKING_STEP = 2.7  # where samples only check a contraction; 6% succeed, and no level is seen much less than others
_SHARE_WITH_PROPOSALS = (
    0.15  # of the spare temperatures that would go there; a hall then has about a sixth of its temperatures there
)

# The ends. These are set by judgement: they decide how soon a ladder settles, and the checks judge what comes of it.
_END_SHARE = 0.5  # of its time that an end spends at its extreme level
_SURE_END_SHARE = 0.85  # where the extreme level is not known, and one beyond it must not stay hidden
_END_DAMPING = 0.7  # an end makes only this much of the move that a short, noisy round suggests
_LONGEST_END_MOVE = 1  # in a round, which changes the excess by a factor of e
_LEAST_EXCESS = 1e-3  # for an end that never left its extreme level
_NEAREST_END = 0.5  # so that a ladder has both signs
_FARTHEST_END = 6  # beyond ln(area^2), which is where a defect with that many places freezes out
# Placed tiles may leave a lowest level with a handful of tilings, a *needle*, which replicas would take very long to
# find. So their ladder ends this far beyond `cold_beta`, where an ordinary lowest level holds most of Z.
_FARTHEST_WITH_NEEDLES = 1.5

# A ladder is kept if it is this close to the one that its round suggests. The noise of a short round is about as large.
_END_TOLERANCE = 0.3
_STEP_TOLERANCE = 1.3  # its widest step, in those of the suggested ladder

_POINTS_PER_TEMPERATURE = 16  # of the grid on which the density of temperatures is integrated


class _End(Enum):
    HOT = 0  # the lowest coupling, where N or M is largest; the value is its index along the axis
    COLD = -1


def first_ladder(spec: Spec) -> Ladder:
    """The axes that the spec gives, and even steps for the others.

    A lone defect has about as many places as there are cells, so it freezes out at a coupling near ln(cells). At the
    hot end of beta only the rim's dimers are left, whose places number the root of that.
    """
    ln_area = _ln_area(spec)
    guessed_ends = {Axis.BETA: (-ln_area / 2 - 2, ln_area + 1), Axis.J_D: (-ln_area - 2, ln_area + 2)}
    axes = []
    for axis, temperatures in zip(Axis, _ladder_shape(spec), strict=True):
        given = spec.along(axis).couplings
        axes.append(np.array(given) if given else np.linspace(*guessed_ends[axis], temperatures).round(_DECIMALS))
    return Ladder(*axes)


def _ln_area(spec: Spec) -> float:
    """In dimers; and not 0 for a single cell."""
    return log(spec.region.lattice.m_max + 2)


def _ladder_shape(spec: Spec) -> tuple[int, int]:
    """The temperatures along beta and along J_d."""
    lattice, given_betas, given_dimer_betas = spec.region.lattice, spec.ladder.replicas, spec.dimer_ladder.replicas
    if not spec.joint:
        return given_betas or _filling_packs(_TEMPERATURES_PER_ROOT * sqrt(lattice.n_max) + _SPARE_TEMPERATURES), 1
    betas = given_betas or ceil(_JOINT_TEMPERATURES_PER_ROOT * sqrt(lattice.n_max) + _JOINT_SPARE_TEMPERATURES)
    room = limits.REPLICAS // given_betas if given_betas else isqrt(limits.REPLICAS)
    dimer_betas = given_dimer_betas or min(
        room, ceil(_JOINT_TEMPERATURES_PER_ROOT * sqrt(lattice.m_max) + _JOINT_SPARE_TEMPERATURES)
    )
    return given_betas or min(_filling_packs(betas * dimer_betas), limits.REPLICAS) // dimer_betas, dimer_betas


def _filling_packs(temperatures: float) -> int:
    """Rounded up so that whole chains fill whole packs, since an idle lane costs as much as a busy one."""
    return 2 ** ceil(log2(temperatures)) if temperatures <= PACK_LANES else PACK_LANES * ceil(temperatures / PACK_LANES)


def retune(
    spec: ResolvedSpec, ladder: Ladder, pilot: Histograms, known: References, offered: float = inf
) -> Ladder | None:
    """A better ladder, or None if this one is good. The levels that are `known` need not be sampled.
    Replicas beyond the beta `offered` get proposals."""
    better, costs = {}, Costs(spec, ladder)
    for axis in (axis for axis in Axis if not spec.along(axis).couplings):
        old = ladder.along(axis)
        hot, cold = (_better_end(spec, ladder, pilot, axis, end, known.lowest_n) for end in _End)
        if not spec.joint:
            if spec.region.placed:
                cold = min(cold, cold_beta(spec.region.lattice) + _FARTHEST_WITH_NEEDLES)
            cold = max(cold, costs.coldest_anchor + _END_TOLERANCE)  # a ln Z beyond the ladder is of no use
        grid = np.linspace(hot, cold, _POINTS_PER_TEMPERATURE * len(old))
        # Across a grid of two couplings, the worst line counts.
        mean, std = (np.interp(grid, old, each.reshape(ladder.shape).max(axis.other)) for each in pilot.moments(axis))
        # An exchange succeeds according to std x step, so a density of temperatures in proportion to std gives equal rates.
        density = np.maximum(std, 1)
        if not spec.joint:
            sampled = np.setdiff1d(np.arange(spec.ranges.n - 1), known.levels.n)
            is_sampled = np.searchsorted(sampled, mean + std, "right") > np.searchsorted(sampled, mean - std)
            cold_share = costs.cold_share(len(sampled))
            density = _with_spare_temperatures(
                grid, std, is_sampled | (not known.levels.n.size), len(old), cold_share, offered
            )
        length = np.cumsum(density) - density[0]  # the temperatures lie at equal steps of this
        widest_step = np.diff(np.interp(old, grid, length)).max() / (length[-1] / (len(old) - 1))
        if max(abs(hot - old[0]), abs(cold - old[-1])) >= _END_TOLERANCE or widest_step >= _STEP_TOLERANCE:
            better[axis] = np.interp(np.linspace(0, length[-1], len(old)), length, grid).round(_DECIMALS)
    return Ladder(*(better.get(axis, ladder.along(axis)) for axis in Axis)) if better else None


def _with_spare_temperatures(
    betas: Floats, std: Floats, is_sampled: Flags, temperatures: int, cold_share: float, offered: float
) -> Floats:
    """The density of temperatures, up to a factor: enough for exchanges everywhere, and the rest where they lower the errors.

    As dN / d(beta) = -var(N), a density of var(N) visits all levels alike. The cold side needs more, since N is slow
    there. What the levels that are known would have had goes to it too. But all replicas that need proposals share them,
    so each one more lengthens the correlation time, and few go there.
    """
    is_cold = betas >= DISORDERED_BETA
    density = np.maximum(np.where(is_sampled | is_cold, std, std * _WIDEST_STEP / _CHECKING_STEP), 1)
    # A step spans (integral of the density) / (temperatures - 1), and where nothing is added, the density is std. So those
    # steps stay within _WIDEST_STEP as long as the density, summed over the grid, stays within this capacity.
    capacity = _WIDEST_STEP * (temperatures - 1) / (betas[1] - betas[0])
    even, cold = std**2 * is_sampled + 1e-9, is_cold * np.where(betas > offered, _SHARE_WITH_PROPOSALS, 1) + 1e-9
    wanted = capacity * ((1 - cold_share) * even / even.sum() + cold_share * cold / cold.sum())
    extra = np.maximum(wanted - density, 1e-9)
    return density + np.clip((capacity - density.sum()) / extra.sum(), 0, 1) * extra


def _better_end(spec: Spec, ladder: Ladder, pilot: Histograms, axis: Axis, end: _End, lowest_n: int | None) -> float:
    """The coupling at which an end would spend the wanted share of its time at the extreme level.

    Near an end, defects are independent. Their mean number, the *excess*, falls as exp(-|coupling|), and the share of
    the time without any is exp(-excess). So ln(excess / wanted excess) is how far to move outwards.
    """
    seen = pilot.of_temperatures(axis)
    lowest_n = spec.region.rim.lowest_n if lowest_n is None else lowest_n
    known = spec.region.lattice.n_max if end is _End.HOT else lowest_n
    if axis is Axis.BETA and known is not None:
        extreme, wanted_share = known, _END_SHARE
    else:
        extreme, wanted_share = seen.values.max() if end is _End.HOT else seen.values.min(), _SURE_END_SHARE
    own = seen.temperatures == ladder.line(axis)[end.value]
    distance, shares = abs(seen.values[own] - extreme), seen.visits[own] / seen.visits[own].sum()
    # Two estimates of the excess. The first is too high while a replica is stuck, and the second until the extreme
    # level has been seen.
    excess = min(float(shares @ distance), -log(shares[distance == 0].sum() + 1e-300))

    outwards = _END_DAMPING * log((excess + _LEAST_EXCESS) / -log(wanted_share))
    reach = abs(ladder.along(axis)[end.value]) + np.clip(outwards, -_LONGEST_END_MOVE, _LONGEST_END_MOVE)
    reach = np.clip(reach, _NEAREST_END, 2 * _ln_area(spec) + _FARTHEST_END)
    return float(-reach if end is _End.HOT else reach)
