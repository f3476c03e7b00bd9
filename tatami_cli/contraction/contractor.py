"""Z at many couplings, each to a tolerance of its own, within one limit of work.

Each coupling is contracted with a coarse cutoff first, and then with finer ones until its bound is low enough. That
bound stands only if second looks agree with it: the draws of `looks`, the same contraction along the other diagonals,
and any exact counts that are at hand. Where one of them disagrees, the cutoff is refined.

The contractions come in rounds. A round follows from the rounds before it alone, so it does not matter in which order
its tasks are done. Whoever has kept the trials can ask again, and the `ledger` then leads the same way at no cost: that
is how an interrupted run resumes.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import floor, inf, isfinite, log10, nan

import numpy as np

from tatami_cli.contraction import looks
from tatami_cli.contraction.bound import Bound
from tatami_cli.contraction.ledger import Ledger, Request
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import GLANCE, Point, Trial, Way, least_work, most_bytes, stored_bytes
from tatami_cli.model.couplings import ORDERING_BETA
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.errors import InputError
from tatami_cli.support.tasks import CarryOut, is_cut_short, one_by_one

_FIRST_CUTOFF, _FIRST_COMPLEX_CUTOFF, _LAST_CUTOFF = 3e-4, 5e-3, 1e-15
_CUTOFFS_PER_DECADE = 6  # they are round, so that a second request finds the trials of the first
_AIM = 0.8  # of the tolerance, since a near miss would cost more than the margin
_DROPPED_PER_CUTOFF = 0.7  # for each column, as a rule
_LONGEST_LEAP = 0.03  # of the cutoff, on the word of the losses, which fall unevenly
_WORK_POWER = 0.5  # the work beyond the least grows about as the cutoff to minus this power
_WORK_MARGIN = 1.5  # a round has so many times the work that it is foreseen to take
_GAP_MARGIN = 2  # a bound is at least so many times the difference between the two diagonals
_OTHER_WAY_WORK = 100  # times that of a trial, which the other diagonal may take; it is mostly about the same
_TRIALS_PER_LOOK = 5  # a finer look is taken only if the work that is left would pay for so many like it


class Contractor:
    def __init__(
        self, region: Region, work: float = inf, carry_out: CarryOut = one_by_one,
        trials: list[tuple[float, ...]] | None = None, dimer_beta: float = 0,
    ) -> None:  # fmt: skip
        """`work` is in the units of `tasks`. New `trials` are added to the list, in an order of their own."""
        if not region.is_contractible:
            raise InputError(f"a {region.boundary} cannot be contracted; use `tatami run`, or `tatami exact`")
        self.region, self.network = region, Network(region.lattice, dimer_beta)
        self.work_left, self._carry_out, self._bound = work, carry_out, Bound(self.network)
        self._ledger = Ledger(self.network, carry_out, [] if trials is None else trials)
        self._tried: dict[Point, list[Trial]] = defaultdict(list)
        self._other_way: dict[tuple[Point, float], Trial] = {}  # by point and cutoff
        self._looks = looks.Looks(region.lattice, dimer_beta)
        self._ln_counts: dict[int, float] = {}
        self._glances: dict[Point, float] = {}
        self.was_short = False  # of work or memory, for something that was asked

    def nearby(self, dimer_beta: float, work: float) -> "Contractor":
        """A contractor at a J_d so near to this one that the same looks speak for both."""
        other = Contractor(self.region, work, self._carry_out, dimer_beta=dimer_beta)
        other._looks = self._looks
        return other

    def hold_to(self, ln_counts: Mapping[int, float]) -> None:
        """Keep no ln Z that is less than these exact ln g(N) alone would give. They are for J_d = 0."""
        self._ln_counts |= ln_counts

    @property
    def least_work(self) -> float:
        """The work of the cheapest contraction, in which no bond grows."""
        return least_work(self.network, Point(0))

    @property
    def is_stopped(self) -> bool:
        return is_cut_short(self._carry_out)

    def require_memory(self) -> None:
        if (least := stored_bytes(self.network)) > most_bytes():
            raise InputError(
                f"a contraction of this region needs {least / 1e9:.2g} GB or more, and may take "
                f"{most_bytes() / 1e9:.2g} GB here; use a machine with more memory, or `tatami run`"
            )

    def ln_z(self, tolerances: Mapping[float, float]) -> list[Anchor]:
        """ln Z at each of these beta that got any bound, from hot to cold. The bound may be above the tolerance."""
        self.sharpen({Point(beta): tolerance for beta, tolerance in tolerances.items()})
        found = [(beta, *self.value(Point(beta))) for beta in sorted(tolerances)]
        return [Anchor(beta, ln_z.real, bound) for beta, ln_z, bound in found if bound < inf]

    def value(self, point: Point) -> tuple[complex, float]:
        """ln Z and its bound, by the best trial so far."""
        best = min(self._tried[point], key=self._whole_bound, default=None)
        return (
            (complex(best.ln_size + self.network.ln_factor, best.phase), self._whole_bound(best)) if best else (0, inf)
        )

    def cutoff_exponent_of_draws(self, beta: float) -> int:
        """The cutoff_exponent at which a look has found that draws lack nothing, at a beta whose ln Z has a bound."""
        look = self._looks.speaking_for(beta)
        assert look
        return round(-log10(look.cutoff))

    def distrust(self, point: Point) -> None:
        """The value at this point has failed a check, so the values around it that are no finer lose their bounds."""
        self._looks.distrust(point.beta, min(self._tried[point], key=self._whole_bound).cutoff)

    def falls(self, points: Iterable[Point]) -> dict[Point, float]:
        """ln |Z(beta + i theta) / Z(beta)|, roughly. A point is left out if that cannot be told. This takes little
        work, and all else is of no use without it, so it may pass the limit."""
        wanted = list(points)
        new = {*wanted, *(Point(point.beta) for point in wanted)} - set(self._glances)
        done = self._do({Request(least_work(self.network, point), point, GLANCE): inf for point in new})
        self._spend(sum(trial.work for trial in done if trial.is_done))
        self._glances |= {trial.point: trial.ln_size for trial in done if trial.is_done}
        falls = {point: self._glances.get(point, nan) - self._glances.get(Point(point.beta), nan) for point in wanted}
        return {point: min(fall, 0) for point, fall in falls.items() if isfinite(fall)}

    def sharpen(self, tolerances: Mapping[Point, float]) -> None:
        """Bring the bound of ln Z at each point down to its tolerance, as far as the work allows."""
        while self._look(tolerances) or self._refine(tolerances) or self._cross(tolerances) or self._check(tolerances):
            pass

    def _own_bound(self, trial: Trial) -> float:
        """The bound of a trial by its own sweeps, if the draws allow its cutoff."""
        coarsest = self._looks.coarsest_cutoff(trial.beta)
        return self._bound.of(trial, coarsest == inf) + self._from_regrowth(trial) if trial.cutoff <= coarsest else inf

    def _from_regrowth(self, trial: Trial) -> float:
        """This is measured against the nearest trial that has dropped clearly more, if there is one."""
        coarser = [each for each in self._tried[trial.point] if each.dropped > 2 * trial.dropped and each.losses < inf]
        is_calm = self._looks.coarsest_cutoff(trial.beta) == inf
        return self._bound.from_regrowth(trial, coarser[-1], is_calm) if coarser else 0

    def _gap(self, trial: Trial) -> float | None:
        """The part of a trial's bound that the other diagonal sets, or None if that has not been contracted yet."""
        if self.network.other_way is self.network:
            return 0
        if (other := self._other_way.get((trial.point, trial.cutoff))) is None:
            return None
        return _GAP_MARGIN * trial.distance_to(other) if other.losses < inf else inf

    def _whole_bound(self, trial: Trial) -> float:
        gap = self._gap(trial)
        return inf if gap is None else max(self._own_bound(trial), gap)

    def _look(self, points: Iterable[Point]) -> bool:
        """Take a first look at the strongest coupling of each sign for which none speaks. False if there is none.

        A look costs a few times what the trial that it follows did, so it is not counted against the limit of work.
        """
        betas = [point.beta for point in points if any(trial.is_done for trial in self._tried[point])]
        unseen = [beta for beta in betas if not self._looks.speaking_for(beta)]
        ends = {max(unseen), min(unseen)} if unseen and min(unseen) < 0 < max(unseen) else sorted(unseen, key=abs)[-1:]
        requests = [Request(self.least_work, Point(beta), looks.CUTOFFS[0], Way.DRAWS) for beta in ends]
        return bool(self._do(dict.fromkeys(requests, inf)))

    def _refine(self, tolerances: Mapping[Point, float]) -> bool:
        """Do the cheapest finer trials that fit, each with its share of the work that is left. False if none does."""
        requests = {request for each in tolerances.items() if (request := self._next_request(*each))}
        chosen, total = [], 1.0
        for request in sorted(requests):
            if _WORK_MARGIN * (total + request.work) < self.work_left:
                chosen.append(request)
                total += request.work
        shares = {
            request: self.work_left * request.work / total / (_TRIALS_PER_LOOK if request.way is Way.DRAWS else 1)
            for request in chosen
        }
        done = self._do(shares)
        self.was_short |= len(chosen) < len(requests) or not all(trial.is_done for trial in done)
        self._spend(sum(min(trial.work, share) for trial, share in zip(done, shares.values(), strict=True)))
        return bool(done)

    def _cross(self, tolerances: Mapping[Point, float]) -> bool:
        """Repeat the best trial at each point along the other diagonals. False if all have been.

        That about doubles its cost, and is not counted against the limit of work.
        """
        bests = [min(self._tried[point], key=self._hoped_bound) for point in tolerances if self._tried[point]]
        wanting = [trial for trial in bests if self._gap(trial) is None and self._own_bound(trial) < inf]
        requests = [Request(trial.work, trial.point, trial.cutoff, Way.OTHER) for trial in wanting]
        return bool(self._do({request: _OTHER_WAY_WORK * request.work for request in requests}))

    def _hoped_bound(self, trial: Trial) -> float:
        """The bound that a trial has, or will have if the other diagonal agrees."""
        return max(self._own_bound(trial), self._gap(trial) or 0)

    def _check(self, points: Iterable[Point]) -> bool:
        """Distrust a value that the draws or the exact counts contradict. False if there is none."""
        for point in points:
            (ln_z, bound), look = self.value(point), self._looks.speaking_for(point.beta)
            if point.theta or bound == inf:
                continue
            least = np.logaddexp.reduce([-inf, *(ln_g - point.beta * n for n, ln_g in self._ln_counts.items())])
            is_drawn_here = look and (look.beta, self._looks.dimer_beta) == (point.beta, self.network.dimer_beta)
            if least - ln_z.real > bound or (
                look and is_drawn_here and looks.excess_over_draws(look, ln_z.real) > bound
            ):
                self.distrust(point)
                return True
        return False

    def _next_request(self, point: Point, tolerance: float) -> Request | None:
        done = [trial for trial in self._tried[point] if trial.is_done]
        cutoff = _FIRST_COMPLEX_CUTOFF if point.is_complex else _FIRST_CUTOFF
        if not done:
            return self._request(point, cutoff)
        if (best := min(map(self._hoped_bound, done))) <= tolerance and best < inf:
            return None
        look, coarsest = self._looks.speaking_for(point.beta), self._looks.coarsest_cutoff(point.beta)
        if look and not looks.has_passed(look):
            is_worth_it = look.is_done and tolerance < inf  # A value that may be as rough as it likes is not.
            finer = next((each for each in looks.CUTOFFS if each < look.cutoff and is_worth_it), None)
            growth = (look.cutoff / (finer or 1)) ** (_WORK_POWER / 2)
            return Request(_TRIALS_PER_LOOK * look.work * growth, look.point, finer, Way.DRAWS) if finer else None
        last, aim = done[-1], _AIM * tolerance
        dropped = self._bound.from_dropped(last)
        losses = self._bound.from_losses(last, coarsest == inf) + self._from_regrowth(last)
        losses = max(losses, (self._gap(last) or 0) - dropped)
        if dropped + losses < self._bound.from_rounding(last) and last.cutoff <= coarsest:
            return None
        # Bonds come in blocks, so the cuts may have dropped far less than they were allowed to.
        effective = min(last.cutoff, last.dropped / len(self.network.near.columns) / _DROPPED_PER_CUTOFF)
        for_dropped = effective * aim / (dropped + 1e-300)
        for_losses = effective * max(max(aim - dropped, aim / 2) / (losses + 1e-300), _LONGEST_LEAP)
        finer = min(for_dropped, for_losses, effective / 2) if max(dropped + losses, 1e-300) > aim else last.cutoff / 2
        cutoff = min(coarsest, max(finer, _LAST_CUTOFF) if last.cutoff > 1.01 * _LAST_CUTOFF else 0)
        return self._request(point, cutoff) if cutoff >= _LAST_CUTOFF else None

    def _request(self, point: Point, cutoff: float) -> Request:
        cutoff = _rounded(cutoff)
        foreseen = least = least_work(self.network, point)
        for trial in self._tried[point][-1:]:
            # In disorder, the least bonds are mostly more than enough. In order, they all grow.
            growing = trial.work if point.beta > ORDERING_BETA else max(trial.work - least, 0)
            # Where states regrow, the coarse trial tells nothing of the work at the cutoff that the draws ask for.
            foreseen = 2 * least + growing * (trial.cutoff / cutoff) ** _WORK_POWER
            look = self._looks.speaking_for(point.beta)
            if look and look.cutoff < trial.cutoff and self._looks.coarsest_cutoff(point.beta) < inf:
                foreseen = min(foreseen, 2 * least + look.work * (look.cutoff / cutoff) ** _WORK_POWER)
            if not trial.is_done:  # it was given up, and goes again only with much more work
                foreseen = inf if trial.work > self.work_left / 4 else 2 * trial.work
        return Request(foreseen, point, cutoff)

    def _spend(self, work: float) -> None:
        if self.work_left < inf:
            self.work_left -= work

    def _do(self, shares: Mapping[Request, float]) -> list[Trial]:
        """Carry out each request within its share of the work, unless its result is known, and take note of them."""
        done = self._ledger.do(shares, self._looks.dimer_beta)
        for trial in done:
            if trial.way == Way.DRAWS:
                self._looks.enter(trial)
            elif trial.way == Way.OTHER:
                self._other_way[trial.point, trial.cutoff] = trial
            elif trial.cutoff != GLANCE:
                self._tried[trial.point].append(trial)
        return done


def _rounded(cutoff: float) -> float:
    return 10 ** (floor(_CUTOFFS_PER_DECADE * log10(cutoff) + 1e-9) / _CUTOFFS_PER_DECADE)
