"""Values from the draws of a `mixture` alone, for couplings at which no contraction can be bounded.

They have standard errors. Since they stand where bounds would, each is stated with five of those. The draws have a
fixed seed, so the same request gives the same answer.
"""

from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.looks import SIGMAS
from tatami_cli.contraction.mixture import Mixture, Sweeps, Weighed, couplings_to_draw_at
from tatami_cli.contraction.sweep import TooCostlyError
from tatami_cli.model.lattice import Lattice, covered
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.tasks import Stepped

ROUGH_ERROR = 0.1  # Draws mostly beat a contraction whose error, of ln Z or of a probability, is as large as this.
DRAWING_WORK = 3e9  # for the values at one pair of couplings, if they must come from draws
_ROUGH, _FINER = 3, range(4, 15, 2)  # the finenesses of the sweeps
_QUICK_ENTRIES = 400  # of a sweep's frontiers, for each cell; its draws then take twice as long as the quickest
_PILOT_ROUNDS = 3  # whose 192 draws are even enough if they are worth about half as many
_FEWEST_DRAWS = 2048
_FEWEST_EFFECTIVE = 100  # draws; with fewer, a few large weights decide the estimate, and its error means nothing


class Sampled(NamedTuple):
    """Each has a value, and then five standard errors."""

    ln_z: tuple[float, float]
    energy: tuple[float, float]
    variance: tuple[float, float]  # of N
    dimers: tuple[float, float]


def broad_mixture(lattice: Lattice, beta: float, dimer_beta: float, work: float, stepped: Stepped) -> Mixture:
    """A mixture of rough sweeps and fine ones. Raises TooCostlyError.

    A phase that one cutoff has only half dropped is drawn too seldom, which gives the weights a heavy tail. Another
    cutoff mostly keeps it whole. If there are sweeps at milder couplings too, the rough ones lie halfway to those.
    """
    couplings = couplings_to_draw_at(lattice, beta, dimer_beta)
    halfway = np.sign(couplings[0]) * np.sqrt(np.prod([couplings[0], couplings[-1]], axis=0))
    sweeps = [Sweeps(lattice, halfway[0], halfway[1], _ROUGH, stepped, work)]
    sweeps += [_finest_sweeps(lattice, *own, work / len(couplings), stepped) for own in couplings]
    return Mixture(lattice, beta, dimer_beta, sweeps)


def _finest_sweeps(lattice: Lattice, beta: float, dimer_beta: float, work: float, stepped: Stepped) -> Sweeps:
    """The finest that are quick to draw from; or finer ones, as far as the work goes, while their draws are uneven."""
    sweeps = Sweeps(lattice, beta, dimer_beta, _FINER[0], stepped, work)
    with suppress(TooCostlyError):
        for cutoff_exponent in _FINER[1:]:
            if sweeps.entries > _QUICK_ENTRIES * lattice.area:
                mixture, rng = Mixture(lattice, beta, dimer_beta, [sweeps]), np.random.SFC64(0)
                pilot = Weighed.joined(mixture.round(rng, stepped)[1] for _ in range(_PILOT_ROUNDS))
                if is_even_enough(pilot):
                    break
            work -= sweeps.work
            sweeps = Sweeps(lattice, beta, dimer_beta, cutoff_exponent, stepped, work)
    return sweeps


def sampled_totals(
    lattice: Lattice, beta: float, dimer_beta: float, tolerance: float, work: float, stepped: Stepped
) -> Sampled | None:
    """ln Z to the tolerance if that is within the work, and the moments from the same draws. None if they are too
    costly, or too uneven in their weights."""
    try:
        mixture = broad_mixture(lattice, beta, dimer_beta, work, stepped)
    except TooCostlyError:
        return None
    rng, rounds, wanted = np.random.SFC64(1), list[Weighed](), float(_FEWEST_DRAWS)
    while len(rounds) * mixture.draws_in_a_round < wanted:
        while len(rounds) * mixture.draws_in_a_round < wanted:
            rounds.append(mixture.round(rng, stepped)[1])
        drawn = Weighed.joined(rounds)
        wanted = _draws_wanted(mixture, drawn, SIGMAS * drawn.ln_z_error / tolerance, work)
    if not is_even_enough(drawn):
        return None
    energy = _mean(drawn, drawn.n)
    variance, error = _mean(drawn, (drawn.n - energy[0]) ** 2)
    ln_z = drawn.ln_z, SIGMAS * drawn.ln_z_error
    return Sampled(ln_z, energy, (variance, error + energy[1] ** 2), _mean(drawn, drawn.m))


def sampled_probabilities(
    lattice: Lattice, beta: float, dimer_beta: float, tolerance: float, work: float, stepped: Stepped
) -> tuple[Floats, float] | None:
    """The grids [monomer, east, south or broken, y, x] on the lattice, and five of their largest standard error."""
    try:
        mixture = broad_mixture(lattice, beta, dimer_beta, work, stepped)
    except TooCostlyError:
        return None
    rng, rounds, wanted, error = np.random.SFC64(1), list[Weighed](), float(_FEWEST_DRAWS), inf
    ln_sums = np.full((2, 4, *lattice.cells.shape), -inf)  # of the importance weights and of their squares, by event
    while len(rounds) * mixture.draws_in_a_round < wanted:
        while len(rounds) * mixture.draws_in_a_round < wanted:
            tilings, weighed = mixture.round(rng, stepped)
            rounds.append(weighed)
            monomers = lattice.cells & ~covered(tilings.swapaxes(0, 1))
            events = np.stack([monomers, tilings[:, 0], tilings[:, 1], lattice.broken(tilings)], axis=1)
            ln_powers = np.outer([1, 2], np.maximum(weighed.ln_importance, np.finfo(float).min / 4))
            ln_scales = ln_powers.max(axis=1, keepdims=True)
            with np.errstate(divide="ignore"):
                ln_own = np.log(np.tensordot(np.exp(ln_powers - ln_scales), events, 1))
            ln_sums = np.logaddexp(ln_sums, ln_own + ln_scales[..., None, None])
        drawn = Weighed.joined(rounds)
        if drawn.ln_z == -inf:
            return None
        ln_total = drawn.ln_z + np.log(len(drawn.n))
        grids, squares = np.exp(ln_sums[0] - ln_total), np.exp(ln_sums[1] - 2 * ln_total)
        variances = squares * (1 - 2 * grids) + grids**2 * (drawn.shares @ drawn.shares)
        error = SIGMAS * float(np.sqrt(variances.max().clip(0) + 1 / len(drawn.n) ** 2))
        wanted = _draws_wanted(mixture, drawn, error / tolerance, work)
    return (grids.clip(0, 1), error) if is_even_enough(drawn) else None


def is_even_enough(drawn: Weighed) -> bool:
    """Are the weights even enough for their scatter to be trusted? The effective number of draws is Kish's."""
    return drawn.ln_z > -inf and 1 / float(drawn.shares @ drawn.shares) >= _FEWEST_EFFECTIVE


def _draws_wanted(mixture: Mixture, drawn: Weighed, miss: float, work: float) -> float:
    """How many draws to have before the next look at the error, which is `miss` times its tolerance. No more are made
    if the work would not pay for enough."""
    draws = len(drawn.n)
    needed = draws * max(miss**2, 1 if is_even_enough(drawn) else 4)
    return max(min(needed, 4 * draws), 1.1 * draws) if draws < needed <= work / mixture.work_of_a_draw else draws


def _mean(drawn: Weighed, values: Floats | Integers) -> tuple[float, float]:
    """The weighted mean, with five standard errors. Those allow for one draw more that lies beyond all others."""
    mean = float(drawn.shares @ values)
    unseen = (np.ptp(values[drawn.shares > 1 / len(values) ** 2]) + 1) / len(values)
    return mean, SIGMAS * float(np.hypot(np.linalg.norm(drawn.shares * (values - mean)), unseen))
