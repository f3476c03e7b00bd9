"""A second look at what contractions drop, by draws from all four corners.

A state that the sweeps from both ends of a diagonal drop altogether shows in no term of their bound. But a sweep from
another corner mostly keeps it, and then draws tilings to which the first sweeps give next to no probability. So a
*look* draws from the `mixture` of all four, and measures the share of Z that each corner lacks. It is repeated with
ever finer cutoffs until no corner lacks any, and a contraction has no bound unless it is finer still.

Where already the first and roughest look finds nothing lacking, the region is *calm* at those couplings.
"""

from math import inf, log, log10

import numpy as np

from tatami_cli.contraction.mixture import CORNERS, Mixture, Sweeps, Weighed, couplings_to_draw_at
from tatami_cli.contraction.network import ln_lead
from tatami_cli.contraction.sweep import MILD_DIMER_BETA, TooCostlyError, Trial, Way
from tatami_cli.model.couplings import DISORDERED_BETA, ORDERED_BETA
from tatami_cli.model.lattice import Lattice
from tatami_cli.support.tasks import Stepped

CUTOFFS = [1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14]  # of one look after another, as far as double precision goes
SIGMAS = 5  # standard errors, that stand for a bound

# These were set on the hunts of scripts/surveys/hunt.py, and on squares of up to 64 cells across.
_DEPTH = 7  # a sweep lacks a tiling if it gives it less than exp(-_DEPTH) of its true probability
_MOST_LACKING = 0.01  # the share of Z that a sweep may lack; on large squares, the noise of the cuts gives up to that
# A tiling that is behind by a longer lead may be beyond every cutoff, so a small share that is lacking is no noise.
_LONG_LEAD, _MOST_LACKING_AFTER_A_LONG_LEAD = 1e4, 1e-6
_PLAINLY_LACKING = 20  # times what may be lacking, at which no more draws are needed to fail a look
_FEWEST_DRAWS, _MOST_DRAWS = 128, 1024
_SHARP_ERROR, _BLUNTEST_ERROR = 0.01, 0.15  # standard errors of ln Z: that ends the draws, and that fails a look
_MARGIN = 3  # a contraction is so many times finer than the look that has passed, unless the region is calm
_MOST_UNDRAWN = 0.2  # of ln Z; heavy tails may leave the draws so far below it

_REACH = 0.3  # in beta; a look speaks for couplings that are so near to its own


def take_look(lattice: Lattice, beta: float, dimer_beta: float, cutoff: float, work: float, stepped: Stepped) -> Trial:
    """The result has the draws' ln Z with its standard error, and as its `losses` the most that one corner lacks,
    over what it may lack."""
    lead = ln_lead(lattice, beta, dimer_beta)
    is_long = lead > log(_LONG_LEAD)
    if is_long and beta < 0 and not lattice.cells[lattice.box].all() and log(cutoff) > -2 * lead:
        # Where dimers attract among holes or notches, every sweep may drop the same small phase, unless it can keep a
        # state that is one lead behind.
        return Trial(beta, 0, cutoff, lattice.area, dropped=0, way=Way.DRAWS)
    cutoff_exponent, couplings = round(-log10(cutoff)), couplings_to_draw_at(lattice, beta, dimer_beta)
    try:
        sweeps = [Sweeps(lattice, *each, cutoff_exponent, stepped, work / len(couplings)) for each in couplings]
    except TooCostlyError:
        return Trial(beta, 0, cutoff, work, way=Way.DRAWS)
    mixture, rng, rounds = Mixture(lattice, beta, dimer_beta, sweeps), np.random.SFC64(cutoff_exponent), []
    allowed = _MOST_LACKING_AFTER_A_LONG_LEAD if is_long else _MOST_LACKING
    while True:
        rounds.append(mixture.round(rng, stepped)[1])
        drawn = Weighed.joined(rounds)
        lacking, draws, error = _most_lacking(drawn), len(drawn.n), drawn.ln_z_error
        # Draws that all weigh nearly the same show a healthy sweep sooner than others do.
        is_sharp = error <= (_SHARP_ERROR if draws < 2 * _FEWEST_DRAWS else _BLUNTEST_ERROR / 2)
        if lacking > _PLAINLY_LACKING * allowed or draws >= _MOST_DRAWS or (draws >= _FEWEST_DRAWS and is_sharp):
            work = sum(each.work for each in sweeps) + draws * mixture.work_of_a_draw
            return Trial(
                beta, 0, cutoff, work, drawn.ln_z, losses=lacking / allowed, dropped=0, way=Way.DRAWS, error=error
            )


def _most_lacking(drawn: Weighed) -> float:
    if drawn.ln_z == -inf:
        return 1
    shortfalls = drawn.ln_weights - drawn.ln_z - drawn.ln_probabilities[: len(CORNERS)]
    return float(((shortfalls > _DEPTH) @ drawn.shares).max())


def has_passed(look: Trial) -> bool:
    return look.losses <= 1 and look.error <= _BLUNTEST_ERROR


def coarsest_cutoff_after(look: Trial) -> float:
    """The coarsest cutoff at which a contraction has a bound, by this look. It is 0 if the look has failed."""
    if not has_passed(look):
        return 0
    return inf if look.cutoff == CUTOFFS[0] else look.cutoff / _MARGIN


def excess_over_draws(look: Trial, ln_z: float) -> float:
    """How far this ln Z lies outside what the draws of a look allow."""
    return max(look.ln_size - ln_z, ln_z - look.ln_size - _MOST_UNDRAWN) - SIGMAS * look.error


def look_until_passed(lattice: Lattice, beta: float, dimer_beta: float, work: float, stepped: Stepped) -> Trial | None:
    """The roughest look that passes, or None if there is none within the work."""
    for cutoff in CUTOFFS:
        look = take_look(lattice, beta, dimer_beta, cutoff, work, stepped)
        if has_passed(look) or not look.is_done:
            return look if look.is_done else None
        work -= look.work
    return None


class Looks:
    """The looks at one region and one J_d, and the couplings for which each of them speaks."""

    def __init__(self, lattice: Lattice, dimer_beta: float) -> None:
        self.dimer_beta = dimer_beta
        self._may_force_monomers = dimer_beta < -MILD_DIMER_BETA and not lattice.is_walled_rectangle
        self._latest: dict[float, Trial] = {}  # by beta
        self._doubts: list[tuple[float, float]] = []  # the beta and the cutoff of values that have failed a check

    def enter(self, look: Trial) -> None:
        self._latest[look.beta] = look

    def distrust(self, beta: float, cutoff: float) -> None:
        """A contraction with this cutoff is known to be wrong, so only far finer ones have bounds from now on. In the
        ordered range, that holds at every beta."""
        self._doubts.append((beta, cutoff))

    def speaking_for(self, beta: float) -> Trial | None:
        """The nearest look that speaks for this beta.

        Small states grow more the stronger the coupling is, so a calm look speaks for couplings down to half its own,
        or to 0 from the hot side. Where J_d packs dimers closely between walls that force monomers, the phase may
        change within that range.
        """

        def speaks(look: Trial) -> bool:
            weakest = look.beta
            if not self._may_force_monomers:
                is_calm = coarsest_cutoff_after(look) == inf
                weakest *= (abs(look.beta) > DISORDERED_BETA) / 2 if is_calm else 1 - _REACH / 2
            ends = look.beta, weakest
            return min(ends) - _REACH <= beta <= max(ends) + _REACH

        return min(filter(speaks, self._latest.values()), key=lambda look: abs(look.beta - beta), default=None)

    def coarsest_cutoff(self, beta: float) -> float:
        """The coarsest cutoff at which a contraction at this beta has a bound. It is inf if the region is calm there,
        and 0 as long as no look has passed."""
        look = self.speaking_for(beta)
        after_doubts = [
            cutoff / _MARGIN**3
            for failed, cutoff in self._doubts
            if abs(beta - failed) <= _REACH or min(beta, failed) >= ORDERED_BETA
        ]
        return min([coarsest_cutoff_after(look) if look else 0, *after_doubts])
