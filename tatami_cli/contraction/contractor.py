"""Z at many couplings, each to a tolerance of its own, within one limit of work.

Each coupling is contracted with a coarse cutoff first, and then with finer ones until its bound is low enough. The
contractions come in rounds. A round follows from the rounds before it alone, so it does not matter in which order its
tasks are done. Whoever has kept the trials can ask again, and is then led the same way at no cost: that is how an
interrupted run resumes.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import starmap
from math import floor, inf, isfinite, log10, nan
from typing import NamedTuple

from tatami_cli.contraction.bound import Bound
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import GLANCE, Point, Trial, contract, least_work, most_bytes, stored_bytes
from tatami_cli.errors import InputError
from tatami_cli.geometry.region import Region
from tatami_cli.records.anchor import Anchor
from tatami_cli.records.ladder import ORDERING_BETA
from tatami_cli.tasks import CarryOut, Task, one_by_one

_FIRST_CUTOFF, _FIRST_COMPLEX_CUTOFF, _LAST_CUTOFF = 3e-4, 5e-3, 1e-15
_CUTOFFS_PER_DECADE = 6  # they are round, so that a second request finds the trials of the first
_AIM = 0.8  # of the tolerance, since a near miss would cost more than the margin
_DROPPED_PER_CUTOFF = 0.7  # for each column, as a rule
_LONGEST_LEAP = 0.03  # of the cutoff, on the word of the losses, which fall unevenly
_WORK_POWER = 0.5  # the work beyond the least grows about as the cutoff to minus this power
_WORK_MARGIN = 1.5  # a round has so many times the work that it is foreseen to take


class _Request(NamedTuple):
    work: float  # as foreseen
    point: Point
    cutoff: float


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
        self._kept = [] if trials is None else trials
        self._earlier: dict[tuple[Point, float], list[Trial]] = defaultdict(list)  # by point and cutoff
        for trial in starmap(Trial, self._kept):
            self._earlier[trial.point, trial.cutoff].append(trial)
        self._tried: dict[Point, list[Trial]] = defaultdict(list)
        self._glances: dict[Point, float] = {}
        self.was_short = False  # of work or memory, for something that was asked

    @property
    def least_work(self) -> float:
        """That one value takes."""
        return least_work(self.network, Point(0))

    def require_memory(self) -> None:
        if (least := stored_bytes(self.network)) > most_bytes():
            raise InputError(
                f"a contraction of this region needs {least / 1e9:.2g} GB or more, and may take "
                f"{most_bytes() / 1e9:.2g} GB here; use a machine with more memory, or `tatami run`"
            )

    def ln_z(self, tolerances: Mapping[float, float]) -> list[Anchor]:
        """From hot to cold, at each of these beta that got any bound. It may be above the tolerance."""
        self.sharpen({Point(beta): tolerance for beta, tolerance in tolerances.items()})
        found = [(beta, *self.value(Point(beta))) for beta in sorted(tolerances)]
        return [Anchor(beta, ln_z.real, bound) for beta, ln_z, bound in found if bound < inf]

    def value(self, point: Point) -> tuple[complex, float]:
        """ln Z and its bound, by the best trial so far."""
        best = min(self._tried[point], key=self._bound.of, default=None)
        return (complex(best.ln_size + self.network.ln_factor, best.phase), self._bound.of(best)) if best else (0, inf)

    def distrust(self, point: Point) -> None:
        """Its value has failed a check. The cold values that are no finer lose their bounds."""
        self._bound.distrust(min(self._tried[point], key=self._bound.of))

    def falls(self, points: Iterable[Point]) -> dict[Point, float]:
        """ln |Z(beta + i theta) / Z(beta)|, roughly. A point is left out if that cannot be told. This takes little
        work, and all else is of no use without it, so it may pass the limit."""
        wanted = list(points)
        new = {*wanted, *(Point(point.beta) for point in wanted)} - set(self._glances)
        done = self._do([_Request(least_work(self.network, point), point, GLANCE) for point in new], at_any_cost=True)
        self._glances |= {trial.point: trial.ln_size for trial in done if trial.is_done}
        falls = {point: self._glances.get(point, nan) - self._glances.get(Point(point.beta), nan) for point in wanted}
        return {point: min(fall, 0) for point, fall in falls.items() if isfinite(fall)}

    def sharpen(self, tolerances: Mapping[Point, float]) -> None:
        """Bring the bound of ln Z at each point down to its tolerance, as far as the work allows."""
        while done := self._do([request for each in tolerances.items() if (request := self._next_request(*each))]):
            for trial in done:
                self._tried[trial.point].append(trial)

    def _next_request(self, point: Point, tolerance: float) -> _Request | None:
        done = [trial for trial in self._tried[point] if trial.is_done]
        if self.value(point)[1] <= tolerance and done:
            return None
        cutoff = min(
            self._bound.coarsest_cutoff(point.beta), _FIRST_COMPLEX_CUTOFF if point.is_complex else _FIRST_CUTOFF
        )
        if done:
            last, aim = done[-1], _AIM * tolerance
            dropped, losses = self._bound.from_dropped(last), self._bound.from_losses(last)
            if dropped + losses < self._bound.from_rounding(last) and last.cutoff <= cutoff:
                return None
            # Bonds come in blocks, so the cuts may have dropped far less than they were allowed to.
            effective = min(last.cutoff, last.dropped / len(self.network.near.columns) / _DROPPED_PER_CUTOFF)
            for_dropped = effective * aim / (dropped + 1e-300)
            for_losses = effective * max(max(aim - dropped, aim / 2) / (losses + 1e-300), _LONGEST_LEAP)
            finer = min(for_dropped, for_losses, effective / 2)
            cutoff = min(cutoff, max(finer, _LAST_CUTOFF) if last.cutoff > 1.01 * _LAST_CUTOFF else 0)
        return self._request(point, cutoff) if cutoff >= _LAST_CUTOFF else None

    def _request(self, point: Point, cutoff: float) -> _Request:
        cutoff = 10 ** (floor(_CUTOFFS_PER_DECADE * log10(cutoff) + 1e-9) / _CUTOFFS_PER_DECADE)
        foreseen = least = least_work(self.network, point)
        for trial in self._tried[point][-1:]:
            # In disorder, the least bonds are mostly more than enough. In order, they all grow.
            growing = trial.work if point.beta > ORDERING_BETA else max(trial.work - least, 0)
            foreseen = 2 * least + growing * (trial.cutoff / cutoff) ** _WORK_POWER
            if not trial.is_done:  # it was given up, and goes again only with much more work
                foreseen = inf if trial.work > self.work_left / 4 else 2 * trial.work
        return _Request(foreseen, point, cutoff)

    def _do(self, requests: list[_Request], at_any_cost: bool = False) -> list[Trial]:
        """The cheapest of them that fit, each with its share of the work that is left."""
        chosen, total = [], 1.0
        for request in sorted(requests):
            if at_any_cost or _WORK_MARGIN * (total + request.work) < self.work_left:
                chosen.append(request)
                total += request.work
        shares = {request: inf if at_any_cost else self.work_left * request.work / total for request in chosen}
        self._carry_out([self._task(*each) for each in reversed(shares.items()) if not self._recalled(*each)])
        done = [trial for each in shares.items() if (trial := self._recalled(*each))]
        self.was_short |= len(chosen) < len(requests) or not all(trial.is_done for trial in done)
        if self.work_left < inf:
            self.work_left -= sum(min(trial.work, share) for trial, share in zip(done, shares.values(), strict=True))
        return done

    def _recalled(self, request: _Request, share: float) -> Trial | None:
        """What failed with as much work fails again, even if it was later done with more. Else a resumed run would have
        more work left than the unbroken one."""
        earlier = self._earlier[request.point, request.cutoff]
        if any(not trial.is_done and trial.work >= share for trial in earlier):
            return Trial(*request.point, request.cutoff, share)
        return next((trial for trial in earlier if trial.is_done), None)

    def _task(self, request: _Request, share: float) -> Task:
        def enter(trial: Trial) -> None:
            self._earlier[trial.point, trial.cutoff].append(trial)
            insort(self._kept, trial)

        (beta, theta), cutoff = request.point, request.cutoff
        bond = 2 * (request.work / self.network.columns) ** (1 / 3)
        return Task(
            "contracting",
            f"beta = {beta:.3g}",
            partial(contract, self.network, beta, theta, cutoff, share, most_bytes()),
            partial(enter, Trial(beta, theta, cutoff, share)),
            enter,
            memory=min(stored_bytes(self.network, bond), most_bytes()),
        )
