"""The thermodynamics of a region with no run: from its exact table if that is cheap, and else from ln Z on a grid.

A contraction gives ln Z far more sharply than it gives local means, so energy, heat and dimers are its derivatives.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from math import inf, nan

import numpy as np

from tatami_cli.analysis.canonical import Canonical
from tatami_cli.analysis.peak import find_peak
from tatami_cli.analysis.peak_of_rows import peak_between
from tatami_cli.api.couplings import TOLERANCE, WORK, require_contractible
from tatami_cli.contraction import DRAWING_WORK, Contractor, Sampled, most_bytes, sampled_totals
from tatami_cli.contraction.differences import Derivative, derivative
from tatami_cli.exact.count import table_if_cheap
from tatami_cli.exact.job import Job
from tatami_cli.model.region import Region
from tatami_cli.results.counts import Counts
from tatami_cli.results.thermo import Peak, Row, Thermodynamics, Value
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.tasks import CarryOut, Stepped, Task, in_parts, result_of

_USUAL_BETAS = np.arange(21) / 4  # across the transition, in one screen
_EXACT_WORK = 3e8  # a few seconds
_ROUNDING = 1e-11  # of a sum over an exact table, as a share of it
_WORK_PER_ROW = 3e9
_LONGEST_STEP, _SHORTEST_FIRST_STEP, _SHORTEST_STEP = 0.25, 0.05, 0.001  # of a coupling
_ROUGH = 0.1  # a bound of ln Z, which draws would mostly beat
_BETA_REACH, _DIMER_REACH = 3, 2  # steps to either side
_DIMER_STEP = 0.1
# The share of the heat that its step may cost is so many times the tolerance. So is the bound of a ln Z that serves
# only for the dimers.
_LOOSER = 10


def region_thermodynamics(
    region: Region, betas: Floats | None, dimer_betas: Sequence[float], tolerance: float | None, do: CarryOut
) -> list[Thermodynamics]:
    """One for each J_d."""
    betas = _USUAL_BETAS.copy() if betas is None else betas
    require_contractible(region, betas, dimer_betas)
    if region.is_plane:
        from tatami_cli.plane.thermo import plane_thermodynamics  # SciPy is slow to load

        return plane_thermodynamics(betas, dimer_betas, tolerance, do)
    tolerance = tolerance or TOLERANCE

    def count(stepped: Stepped) -> Counts | None:
        return table_if_cheap(region, _EXACT_WORK, Job(None, True, 1, most_bytes(), lambda *_: stepped()))

    if table := result_of(do, "counting", "every level, exactly", count):
        found = [_exact_rows(table, betas, dimer_beta) for dimer_beta in in_parts(do, dimer_betas)]
    else:
        found = []
        for dimer_beta in in_parts(do, dimer_betas):
            rows = _Surface(region, dimer_beta, tolerance, len(betas), do).rows(betas)
            found.append((rows, peak_between(rows, region, dimer_beta)))
    if not any(row.ln_Z.error < inf for own, _ in found for row in own):
        raise TatamiError(
            f"no contraction of the {region} that is within reach converges at these couplings; try couplings nearer "
            "to 0, or sample it with `tatami run`"
        )
    return [
        Thermodynamics.of_rows(region, dimer_beta, own, tolerance, peak)
        for dimer_beta, (own, peak) in zip(dimer_betas, found, strict=False)
    ]


def _exact_rows(table: Counts, betas: Floats, dimer_beta: float) -> tuple[list[Row], Peak | None]:
    canonical, rows = Canonical(table, dimer_beta), []
    for beta in betas.tolist():
        at = canonical.averages(beta)
        rounding = _ROUNDING * (1 + abs(at.ln_z[0]))
        ln_z, mean, variance, dimers = (Value(each[0], rounding) for each in (at.ln_z, at.mean, at.variance, at.dimers))
        rows.append(Row(beta, ln_z, mean, variance, dimers))
    return rows, find_peak(canonical).peak


class _Surface:
    """ln Z around one J_d. Rows share their contractions wherever their steps meet."""

    def __init__(self, region: Region, dimer_beta: float, tolerance: float, rows: int, do: CarryOut) -> None:
        self._region, self._dimer_beta, self._tolerance, self._do = region, dimer_beta, tolerance, do
        self._work = WORK + _WORK_PER_ROW * rows
        self._contractor = Contractor(region, self._work, do, dimer_beta=dimer_beta)
        self._contractor.require_memory()

    def rows(self, betas: Floats) -> list[Row]:
        gap = max(np.diff(np.unique(betas)).min(initial=1), _SHORTEST_STEP)
        step = gap / np.ceil(gap / _LONGEST_STEP - 1e-9) * np.ceil(_SHORTEST_FIRST_STEP / gap - 1e-9)
        # ln Z comes first, so that a stop leaves it. With it go the outermost steps, whose looks speak for the others.
        ends = [betas.min() - _BETA_REACH * step, betas.max() + _BETA_REACH * step]
        centres = self._ln_z(self._contractor, np.append(betas, ends), self._tolerance)[: len(betas)]
        by_beta = self._derivatives(betas, self._along_beta, step, orders=(1, 2))
        at_dimer_beta = cache(lambda dimer_beta: self._contractor.nearby(dimer_beta, self._work / 4))
        along = partial(self._along_dimer_beta, at_dimer_beta)
        by_dimer_beta = self._derivatives(betas[centres[:, 1] < inf], along, _DIMER_STEP, orders=(1,))
        rows = []
        for beta, ln_z in zip(betas.tolist(), centres.tolist(), strict=True):
            (slope, bend), (of_dimers,) = by_beta[beta], by_dimer_beta.get(beta, [Derivative(nan, inf, 0)])
            energy, dimers = Value(-slope.value, slope.bound), Value(-of_dimers.value, of_dimers.bound)
            rows.append(Row(beta, Value(*ln_z), energy, Value(bend.value, bend.bound), dimers))
        return self._with_draws(rows)

    @staticmethod
    def _ln_z(contractor: Contractor, betas: Floats, tolerance: float) -> Floats:
        """ln Z at these beta, as an array [..., value or bound]."""
        wanted = betas.round(12).ravel().tolist()
        found = {each.beta: (each.ln_z, each.ln_z_err) for each in contractor.ln_z(dict.fromkeys(wanted, tolerance))}
        return np.reshape([found.get(beta, (nan, inf)) for beta in wanted], (*betas.shape, 2))

    def _along_beta(self, betas: Floats, step: float) -> Floats:
        around = np.add.outer(betas, step * np.arange(-_BETA_REACH, _BETA_REACH + 1))
        return self._ln_z(self._contractor, around, self._tolerance)

    def _along_dimer_beta(self, at_dimer_beta: Callable[[float], Contractor], betas: Floats, step: float) -> Floats:
        contractors = [
            at_dimer_beta(round(self._dimer_beta + steps * step, 12)) if steps else self._contractor
            for steps in range(-_DIMER_REACH, _DIMER_REACH + 1)
        ]
        return np.stack([self._ln_z(each, betas, _LOOSER * self._tolerance) for each in contractors], axis=1)

    def _derivatives(
        self, betas: Floats, lines_at: Callable[[Floats, float], Floats], step: float, orders: Sequence[int]
    ) -> dict[float, list[Derivative]]:
        """The derivatives along one coupling, by beta. `lines_at` gives ln Z around each, [beta, step, value or bound].

        A step is halved as long as it is the main source of the error of the highest derivative.
        """
        best: dict[float, list[Derivative]] = {}
        wanting = betas.tolist()
        while wanting and step >= _SHORTEST_STEP:
            lines, wanting = zip(wanting, lines_at(np.array(wanting), step), strict=True), []
            for beta, line in lines:
                found = [derivative(line[:, 0], line[:, 1], step, order) for order in orders]
                earlier, last = best.get(beta, found), found[-1]
                best[beta] = [min(pair, key=lambda each: each.bound) for pair in zip(found, earlier, strict=True)]
                allowed = max(4 * last.from_bounds, _LOOSER * self._tolerance * np.fmax(abs(last.value), 0.01))
                if best[beta][-1] is last and last.from_step > allowed:
                    wanting.append(beta)
            step /= 2
        return best

    def _with_draws(self, rows: list[Row]) -> list[Row]:
        """Where the contractions leave a row without a value, or with a rough ln Z, each value of it takes the sharper
        of the two methods."""

        def enter(index: int, drawn: Sampled | None) -> None:
            row = rows[index]
            own = [row.ln_Z, row.energy, row.variance, row.dimers]
            best = [Value(*new) if new[1] < old.error else old for old, new in zip(own, drawn or own, strict=True)]
            ln_z, energy, variance, dimers = best
            rows[index] = Row(row.beta, ln_z, energy, variance, dimers, is_sampled=best != own)

        lattice, tasks = self._region.lattice, []
        for index, row in enumerate(rows):
            if row.ln_Z.error > max(_ROUGH, self._tolerance) or max(row.variance.error, row.dimers.error) == inf:
                draw = partial(sampled_totals, lattice, row.beta, self._dimer_beta, self._tolerance, DRAWING_WORK)
                tasks.append(Task("drawing", f"beta = {row.beta:g}", draw, lambda: None, partial(enter, index)))
        self._do(tasks)
        return rows
