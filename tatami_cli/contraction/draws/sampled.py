"""Values by importance sampling from a `mixture` of sweeps, for couplings at which no contraction can be bounded.

With s(x) the importance weight of the draw x, normalised to the sum 1, the mean of an observable A is

    <A> = the sum over the draws of s(x) A(x).

Such values have standard errors. Since they stand where bounds would, each is stated with five of those. The draws have
a fixed seed, so the same request gives the same answer.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.draws.mixture import SIGMAS, Mixture, Sweeps, Weighed, couplings_to_draw_at
from tatami_cli.contraction.sweep import TooCostlyError, refinements
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.lattice import Lattice, covered
from tatami_cli.support.arrays import Floats, Grid, Integers
from tatami_cli.support.tasks import Stepped

# The numbers below were set by judgement, and scripts/surveys/hunt.py tests the values that result.

# Draws mostly beat a contraction whose error, of ln Z or of a probability, is as large as this.
ROUGH_ERROR = 0.1
# The values at one pair of couplings may take so much work, if they must come from draws.
DRAWING_WORK = 3e9
# These are -log10 of the cutoff of the rough sweeps, and of the cutoffs that are tried in turn for the fine ones.
_ROUGH, _FINER = 3, range(4, 15, 2)
# A sweep that stores so many entries for each cell is still quick: its draws take twice as long as the quickest.
_QUICK_ENTRIES = 400
# A sweep is judged by so many rounds. Their 192 draws are even enough if they are worth about half as many.
_PILOT_ROUNDS = 3
# The error is first estimated after so many draws.
_FEWEST_DRAWS = 2048
# With fewer effective draws than this, a few large weights decide the estimate, and its error means nothing.
_FEWEST_EFFECTIVE = 100


class SampledTotals(NamedTuple):
    """Estimates by importance sampling of ln Z, and of the means and variances of N and of the number of dimers.

    Each field is a pair of the value and five times its standard error.
    """

    ln_z: tuple[float, float]
    energy: tuple[float, float]
    variance: tuple[float, float]
    dimers: tuple[float, float]
    dimer_variance: tuple[float, float]


def broad_mixture(lattice: Lattice, couplings: Couplings, work: float, stepped: Stepped) -> Mixture:
    """Return a proposal distribution over tilings that mixes boundary-MPS samplers of a coarse and a fine cutoff.

    Raise TooCostlyError if making them would exceed the budget `work`. A phase that one truncation cutoff has
    only half discarded is drawn too seldom, which gives the importance weights a heavy tail. Another cutoff
    mostly keeps it whole. At strong couplings, fine samplers at milder couplings are added, and the coarse ones
    are then made halfway between the two (at the geometric mean).
    """
    drawn_at = couplings_to_draw_at(lattice, couplings)
    halfway = np.sign(drawn_at[0]) * np.sqrt(np.prod([drawn_at[0], drawn_at[-1]], axis=0))
    sweeps = [Sweeps(lattice, Couplings(*halfway), _ROUGH, stepped, work)]
    sweeps += [_finest_sweeps(lattice, each, work / len(drawn_at), stepped) for each in drawn_at]
    return Mixture(lattice, couplings, sweeps)


def _finest_sweeps(lattice: Lattice, couplings: Couplings, work: float, stepped: Stepped) -> Sweeps:
    """Return tiling samplers from boundary-MPS sweeps from all four corners, at the finest cutoff worth its cost.

    The truncation cutoff is lowered for as long as the samplers are quick to draw from, or their importance
    weights are too uneven. That also ends when the `work` runs out. If not even the first cutoff fits within
    it, raise TooCostlyError.
    """
    sweeps = None
    for sweeps in refinements(lambda exponent, left: Sweeps(lattice, couplings, exponent, stepped, left), _FINER, work):
        if sweeps.entries > _QUICK_ENTRIES * lattice.area:
            mixture, rng = Mixture(lattice, couplings, [sweeps]), np.random.SFC64(0)
            if _is_even_enough(Weighed.joined(mixture.round(rng, stepped)[1] for _ in range(_PILOT_ROUNDS))):
                break
    if sweeps is None:
        raise TooCostlyError
    return sweeps


def sampled_totals(
    lattice: Lattice, couplings: Couplings, tolerance: float, work: float, stepped: Stepped
) -> SampledTotals | None:
    """Estimate ln Z, and the means and variances of N and M, by importance sampling of tilings.

    Tilings are drawn until five standard errors of ln Z are within `tolerance`, if the computing budget `work`
    allows. Return None if the draws are too costly, or too uneven in their importance weights.
    """
    drawn = _draw_until_sharp(lattice, couplings, lambda drawn: SIGMAS * drawn.ln_z_error / tolerance, work, stepped)
    if drawn is None:
        return None
    ln_z = drawn.ln_z, SIGMAS * drawn.ln_z_error
    return SampledTotals(ln_z, *_mean_and_variance(drawn, drawn.n), *_mean_and_variance(drawn, drawn.m))


def sampled_probabilities(
    lattice: Lattice, couplings: Couplings, tolerance: float, work: float, stepped: Stepped
) -> tuple[Floats, float] | None:
    """Estimate the probability of each local event at each position, by importance sampling of tilings.

    Return an array with the axes [event, y, x], and five times its largest standard error. The events are a
    monomer, a dimer to the east, a dimer to the south, and four tiles meeting at a point. Return None if the
    draws are too costly, or too uneven in their importance weights.
    """
    # For each event at each cell, these are the logarithms of the summed importance weights and of their squares.
    ln_sums = np.full((2, 4, *lattice.cells.shape), -inf)

    def enter(tilings: Grid, weighed: Weighed) -> None:
        monomers = lattice.cells & ~covered(tilings.swapaxes(0, 1))
        events = np.stack([monomers, tilings[:, 0], tilings[:, 1], lattice.broken(tilings)], axis=1)
        ln_powers = np.outer([1, 2], np.maximum(weighed.ln_importance, np.finfo(float).min / 4))
        ln_scales = ln_powers.max(axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            ln_own = np.log(np.tensordot(np.exp(ln_powers - ln_scales), events, 1))
        np.logaddexp(ln_sums, ln_own + ln_scales[..., None, None], out=ln_sums)

    def estimate(drawn: Weighed) -> tuple[Floats, float]:
        ln_total = drawn.ln_z + np.log(len(drawn.n))
        grids, squares = np.exp(ln_sums[0] - ln_total), np.exp(ln_sums[1] - 2 * ln_total)
        variances = squares * (1 - 2 * grids) + grids**2 * (drawn.shares @ drawn.shares)
        return grids.clip(0, 1), SIGMAS * float(np.sqrt(variances.max().clip(0) + 1 / len(drawn.n) ** 2))

    drawn = _draw_until_sharp(lattice, couplings, lambda drawn: estimate(drawn)[1] / tolerance, work, stepped, enter)
    return None if drawn is None else estimate(drawn)


def _draw_until_sharp(
    lattice: Lattice,
    couplings: Couplings,
    miss: Callable[[Weighed], float],
    work: float,
    stepped: Stepped,
    enter: Callable[[Grid, Weighed], None] = lambda _tilings, _weighed: None,
) -> Weighed | None:
    """Draw tilings for importance sampling until an estimate meets its tolerance or the budget `work` runs out.

    Return the weights of all draws, or None if the draws are too costly or too uneven in their importance
    weights. `miss(draws so far)` must return the estimate's error divided by its tolerance. `enter` is called
    with each new batch of tilings and their weights.
    """
    try:
        mixture = broad_mixture(lattice, couplings, work, stepped)
    except TooCostlyError:
        return None
    rng, rounds, wanted = np.random.SFC64(1), list[Weighed](), float(_FEWEST_DRAWS)
    while len(rounds) * mixture.draws_in_a_round < wanted:
        tilings, weighed = mixture.round(rng, stepped)
        rounds.append(weighed)
        enter(tilings, weighed)
        if len(rounds) * mixture.draws_in_a_round >= wanted and (drawn := Weighed.joined(rounds)).ln_z > -inf:
            wanted = _draws_wanted(mixture, drawn, miss(drawn), work)
    return drawn if _is_even_enough(drawn) else None


def _is_even_enough(drawn: Weighed) -> bool:
    """Tell whether the importance weights are even enough for their scatter to be trusted as an error.

    The measure is Kish's effective number of draws, which is 1 over the sum of the squared normalised weights.
    """
    return drawn.ln_z > -inf and 1 / float(drawn.shares @ drawn.shares) >= _FEWEST_EFFECTIVE


def _draws_wanted(mixture: Mixture, drawn: Weighed, miss: float, work: float) -> float:
    """Return the total number of tilings to draw before the error of an estimate is checked again.

    `drawn` has the draws so far, and `miss` is their error over its tolerance. The result is their present
    number if they suffice, or if `work` would not pay for as many as the tolerance needs.
    """
    draws = len(drawn.n)
    needed = draws * max(miss**2, 1 if _is_even_enough(drawn) else 4)
    return max(min(needed, 4 * draws), 1.1 * draws) if draws < needed <= work / mixture.work_of_a_draw else draws


def _mean_and_variance(drawn: Weighed, values: Integers) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the importance-weighted mean and variance of these values, each with five of its standard errors."""
    mean = _mean(drawn, values)
    variance, error = _mean(drawn, (values - mean[0]) ** 2)
    return mean, (variance, error + mean[1] ** 2)


def _mean(drawn: Weighed, values: Floats | Integers) -> tuple[float, float]:
    """Return the importance-weighted mean of these values, and five of its standard errors.

    The error allows for one more draw that lies beyond all others.
    """
    mean = float(drawn.shares @ values)
    unseen = (np.ptp(values[drawn.shares > 1 / len(values) ** 2]) + 1) / len(values)
    return mean, SIGMAS * float(np.hypot(np.linalg.norm(drawn.shares * (values - mean)), unseen))
