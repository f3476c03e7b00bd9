"""The thermodynamics of a region with no run: from its exact table if that is cheap, and else from ln Z on a grid.

A contraction gives ln Z far more sharply than it gives local means, so energy, heat and dimers are its derivatives.
"""

from collections.abc import Iterator, Sequence
from math import inf, nan

import numpy as np

from tatami_cli.arrays import Floats
from tatami_cli.contraction import Contractor, most_bytes
from tatami_cli.ensemble.couplings import TOLERANCE, WORK, require_contractible
from tatami_cli.ensemble.differences import Derivative, derivative
from tatami_cli.errors import TatamiError
from tatami_cli.exact.count import table_if_cheap
from tatami_cli.exact.job import Job
from tatami_cli.geometry.region import Region
from tatami_cli.physics.canonical import Canonical
from tatami_cli.records.counts import Counts
from tatami_cli.records.thermo import Row, Thermodynamics, Value
from tatami_cli.tasks import CarryOut, Stepped, result_of

_USUAL_BETAS = np.arange(21) / 4  # across the transition, in one screen
_EXACT_WORK = 3e8  # a few seconds
_ROUNDING = 1e-11  # of a sum over an exact table, as a share of it
_WORK_PER_ROW = 3e9
_LONGEST_STEP, _SHORTEST_FIRST_STEP, _SHORTEST_STEP = 0.25, 0.05, 0.004  # of beta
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
        rows = [list(_exact_rows(table, betas, dimer_beta)) for dimer_beta in dimer_betas]
    else:
        rows = [_Surface(region, dimer_beta, tolerance, len(betas), do).rows(betas) for dimer_beta in dimer_betas]
    if not any(row.ln_Z.error < inf for own in rows for row in own):
        raise TatamiError(
            f"no contraction of the {region} that is within reach converges at these couplings; try couplings nearer "
            "to 0, or sample it with `tatami run`"
        )
    return [Thermodynamics.of_rows(region, *each, tolerance) for each in zip(dimer_betas, rows, strict=True)]


def _exact_rows(table: Counts, betas: Floats, dimer_beta: float) -> Iterator[Row]:
    canonical = Canonical(table, dimer_beta)
    for beta in betas.tolist():
        at = canonical.averages(beta)
        rounding = _ROUNDING * (1 + abs(at.ln_z[0]))
        ln_z, mean, variance, dimers = (Value(each[0], rounding) for each in (at.ln_z, at.mean, at.variance, at.dimers))
        yield Row(beta, ln_z, mean, variance, dimers)


class _Surface:
    """ln Z around one J_d. Rows share their contractions wherever their steps meet."""

    def __init__(self, region: Region, dimer_beta: float, tolerance: float, rows: int, do: CarryOut) -> None:
        self._region, self._dimer_beta, self._tolerance, self._do = region, dimer_beta, tolerance, do
        self._work = WORK + _WORK_PER_ROW * rows
        self._contractor = Contractor(region, self._work, do, dimer_beta=dimer_beta)
        self._contractor.require_memory()

    def rows(self, betas: Floats) -> list[Row]:
        centres = self._ln_z(self._contractor, betas, self._tolerance)
        found = zip(betas.tolist(), centres.tolist(), self._by_beta(betas), self._dimers(betas, centres), strict=True)
        return [
            Row(beta, Value(*ln_z), Value(-slope.value, slope.bound), Value(bend.value, bend.bound), dimers)
            for beta, ln_z, (slope, bend), dimers in found
        ]

    @staticmethod
    def _ln_z(contractor: Contractor, betas: Floats, tolerance: float) -> Floats:
        """[..., value or bound]"""
        wanted = betas.round(12).ravel().tolist()
        found = {each.beta: (each.ln_z, each.ln_z_err) for each in contractor.ln_z(dict.fromkeys(wanted, tolerance))}
        return np.reshape([found.get(beta, (nan, inf)) for beta in wanted], (*betas.shape, 2))

    def _by_beta(self, betas: Floats) -> list[tuple[Derivative, Derivative]]:
        """The first two derivatives. A step is halved as long as it is the main source of their errors."""
        gap = np.diff(np.unique(betas)).min(initial=1)
        step = gap / np.ceil(gap / _LONGEST_STEP - 1e-9) * np.ceil(_SHORTEST_FIRST_STEP / gap - 1e-9)
        best: dict[float, tuple[Derivative, Derivative]] = {}
        wanting = betas.tolist()
        while wanting and step >= _SHORTEST_STEP:
            around = np.add.outer(wanting, step * np.arange(-_BETA_REACH, _BETA_REACH + 1))
            lines, wanting = zip(wanting, self._ln_z(self._contractor, around, self._tolerance), strict=True), []
            for beta, line in lines:
                slope, bend = (derivative(line[:, 0], line[:, 1], step, order) for order in (1, 2))
                if beta not in best or bend.bound < best[beta][1].bound:
                    best[beta] = slope, bend
                    if bend.from_step > max(4 * bend.from_bounds, _LOOSER * self._tolerance * max(bend.value, 0.01)):
                        wanting.append(beta)
            step /= 2
        return [best[beta] for beta in betas.tolist()]

    def _dimers(self, betas: Floats, centres: Floats) -> Iterator[Value]:
        def at(steps: int) -> Floats:
            dimer_beta = self._dimer_beta + steps * _DIMER_STEP
            contractor = Contractor(self._region, self._work / 4, self._do, dimer_beta=dimer_beta)
            return self._ln_z(contractor, betas, _LOOSER * self._tolerance)

        lines = np.stack([at(steps) if steps else centres for steps in range(-_DIMER_REACH, _DIMER_REACH + 1)], axis=1)
        for line in lines:
            slope = derivative(line[:, 0], line[:, 1], _DIMER_STEP, 1)
            yield Value(-slope.value, slope.bound)
