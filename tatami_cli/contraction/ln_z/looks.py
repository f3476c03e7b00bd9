"""A test by random draws of whether the truncations of a contraction have discarded a part of Z. It is called a *look*.

A state that the sweeps from both ends of a diagonal discard altogether shows in no term of their bound. But a sweep
from another corner mostly keeps it, and then draws tilings to which the first sweeps give next to no probability. So a
look draws from the `mixture` of the sweeps from all four corners, and estimates for each corner c

    lacking(c) = the share of Z in tilings x with q_c(x) < exp(-_DEPTH) w(x) / Z,

where q_c(x) is the probability that the sweep draws x, and w(x) is the Boltzmann weight. The look is repeated with ever
finer cutoffs until no corner lacks a share that matters, and a contraction has no bound unless it is finer still.

Where already the first and roughest look finds nothing lacking, the region is *calm* at those couplings.
"""

from math import inf, log, log10

import numpy as np

from tatami_cli.contraction.draws.mixture import CORNERS, SIGMAS, Mixture, Sweeps, Weighed, couplings_to_draw_at
from tatami_cli.contraction.network import MILD_DIMER_BETA, ln_lead
from tatami_cli.contraction.sweep import TooCostlyError, Trial, Way, refinements
from tatami_cli.model.couplings import DISORDERED_BETA, ORDERED_BETA, Couplings
from tatami_cli.model.lattice import Lattice
from tatami_cli.support.tasks import Stepped

# One look after another has these cutoffs, which go about as far as double precision does.
CUTOFFS = [1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14]
# Looks may take one part in so many of the work that is left for contractions. It was set by judgement.
TRIALS_PER_LOOK = 5
# A look covers every beta that lies within this distance of its own. It was set by judgement.
_REACH = 0.3

# The numbers below were set on the cases of scripts/surveys/hunt.py, and on squares of up to 64 cells across.

# A sweep lacks a tiling if it gives it less than exp(-_DEPTH) of its true probability.
_DEPTH = 7
# A sweep may lack this share of Z, since on large squares the noise of the truncations gives up to that.
_MOST_LACKING = 0.01
# If a forced defect costs more than this factor, a tiling that has it early may be beyond every cutoff. A small share
# that is lacking is then no noise, and only this much is allowed.
_LONG_LEAD, _MOST_LACKING_AFTER_A_LONG_LEAD = 1e4, 1e-6
# A look fails with no further draws once a sweep lacks so many times the share that is allowed.
_PLAINLY_LACKING = 20
# A look that does not plainly fail makes at least the first of these numbers of draws, and stops at the second.
_FEWEST_DRAWS, _MOST_DRAWS = 128, 1024
# The draws end early at the first of these standard errors of ln Z, and a look fails beyond the second.
_SHARP_ERROR, _BLUNTEST_ERROR = 0.01, 0.15
# Unless the region is calm, a contraction needs a cutoff so many times finer than that of the look that has passed.
_MARGIN = 3
# Heavy tails of the importance weights may leave the ln Z of the draws so far below the true one.
_MOST_UNDRAWN = 0.2


def take_look(lattice: Lattice, couplings: Couplings, cutoff: float, work: float, stepped: Stepped) -> Trial:
    """Check by importance sampling whether boundary-MPS sweeps with this truncation cutoff lose a part of Z.

    Tilings are drawn from the sweeps from all four corners. The `Trial` that is returned has their estimate of
    ln Z with its standard error. Its `losses` are the largest share of Z that the sweep from one corner all but
    never draws, divided by the share that is allowed.
    """
    beta, lead = couplings.beta, ln_lead(lattice, couplings)
    is_long = lead > log(_LONG_LEAD)
    if is_long and beta < 0 and not lattice.cells[lattice.box].all() and log(cutoff) > -2 * lead:
        # Where dimers attract among holes or notches, every sweep may discard the same small phase, unless its cutoff
        # keeps a state that weighs less by the factor of one forced defect.
        return Trial(beta, 0, cutoff, lattice.area, discarded=0, way=Way.DRAWS)
    cutoff_exponent, drawn_at = round(-log10(cutoff)), couplings_to_draw_at(lattice, couplings)
    try:
        sweeps = [Sweeps(lattice, each, cutoff_exponent, stepped, work / len(drawn_at)) for each in drawn_at]
    except TooCostlyError:
        return Trial(beta, 0, cutoff, work, way=Way.DRAWS)
    mixture, rng, rounds = Mixture(lattice, couplings, sweeps), np.random.SFC64(cutoff_exponent), []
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
                beta, 0, cutoff, work, drawn.ln_z, losses=lacking / allowed, discarded=0, way=Way.DRAWS, error=error
            )


def _most_lacking(drawn: Weighed) -> float:
    """Return the largest share of Z that the sweep from any one corner all but never draws."""
    if drawn.ln_z == -inf:
        return 1
    shortfalls = drawn.ln_weights - drawn.ln_z - drawn.ln_probabilities[: len(CORNERS)]
    return float(((shortfalls > _DEPTH) @ drawn.shares).max())


def has_passed(look: Trial) -> bool:
    """Tell whether the importance-sampling check `look` found that truncation had lost no part of Z.

    Its statistical error must also be small enough for it to have seen such a loss.
    """
    return look.losses <= 1 and look.error <= _BLUNTEST_ERROR


def coarsest_cutoff_after(look: Trial) -> float:
    """Return the coarsest truncation cutoff at which a contraction is trusted, given the sampling check `look`.

    That check draws tilings to see whether truncation loses a part of Z. The result is 0 if it failed, and
    inf if it passed at the coarsest cutoff that is ever checked. Otherwise it is the cutoff at which the check
    passed, divided by the safety factor `_MARGIN`.
    """
    if not has_passed(look):
        return 0
    return inf if look.cutoff == CUTOFFS[0] else look.cutoff / _MARGIN


def distance_from_draws(look: Trial, ln_z: float) -> float:
    """Return how far `ln_z` lies outside the error range of the importance-sampling estimate of ln Z in `look`.

    Inside that range, the result is negative.
    """
    return max(look.ln_size - ln_z, ln_z - look.ln_size - _MOST_UNDRAWN) - SIGMAS * look.error


def look_until_passed(lattice: Lattice, couplings: Couplings, work: float, stepped: Stepped) -> Trial | None:
    """Lower the truncation cutoff until importance sampling finds no part of Z lost, and return that check.

    Return None if the work or the cutoffs run out first.
    """
    for look in refinements(lambda cutoff, left: take_look(lattice, couplings, cutoff, left, stepped), CUTOFFS, work):
        if has_passed(look) or not look.is_done:
            return look if look.is_done else None
    return None


class Looks:
    """The record of checks by importance sampling that truncation loses no part of Z, for one region and J_d.

    Each check is made at one beta, and also covers a range of betas around it.
    """

    def __init__(self, dimer_beta: float) -> None:
        self.dimer_beta = dimer_beta
        self._may_force_monomers = dimer_beta < -MILD_DIMER_BETA
        # This is the latest look at each beta.
        self._latest: dict[float, Trial] = {}
        # This remembers which look covers each beta, since that is asked for every bound.
        self._covering: dict[float, Trial | None] = {}
        # This list has the beta and the cutoff of each value that has failed a check.
        self._failures: list[tuple[float, float]] = []

    def enter(self, look: Trial) -> None:
        self._latest[look.beta] = look
        self._covering.clear()

    def distrust(self, beta: float, cutoff: float) -> None:
        """Record that a contraction at this beta and with this truncation cutoff gave a wrong ln Z.

        Near that beta, a contraction then gets an error bound only if its cutoff is far finer. If that beta lies in
        the ordered phase, the same holds throughout that phase.
        """
        self._failures.append((beta, cutoff))

    def speaking_for(self, beta: float) -> Trial | None:
        """Return the nearest importance-sampling check of the truncations that is valid at this beta, or None.

        Truncation errors grow more the stronger the coupling is. So a check that found no part of Z lost, even at
        the coarsest cutoff, is valid down to half its own beta, or down to 0 if its own is in the disordered range.
        That is not assumed where J_d packs dimers closely between walls that force monomers, since the phase may
        then change within that range.
        """

        def speaks(look: Trial) -> bool:
            weakest = look.beta
            if not self._may_force_monomers:
                is_calm = coarsest_cutoff_after(look) == inf
                weakest *= (abs(look.beta) > DISORDERED_BETA) / 2 if is_calm else 1 - _REACH / 2
            ends = look.beta, weakest
            return min(ends) - _REACH <= beta <= max(ends) + _REACH

        if beta not in self._covering:
            covering = filter(speaks, self._latest.values())
            self._covering[beta] = min(covering, key=lambda look: abs(look.beta - beta), default=None)
        return self._covering[beta]

    def coarsest_cutoff(self, beta: float) -> float:
        """Return the coarsest truncation cutoff at which a contraction at this beta has an error bound.

        It follows from the checks by importance sampling that truncation loses no part of Z. It is inf if the
        check at the coarsest cutoff found nothing lost, and 0 as long as no check has passed. It is lower near a
        beta at which a contraction has proved wrong.
        """
        look = self.speaking_for(beta)
        after_failures = [
            cutoff / _MARGIN**3
            for failed, cutoff in self._failures
            if abs(beta - failed) <= _REACH or min(beta, failed) >= ORDERED_BETA
        ]
        return min([coarsest_cutoff_after(look) if look else 0, *after_failures])
