"""`tatami thermo`: energy, specific heat and entropy, of results, of regions and of the infinite lattice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.analysis.canonical import Canonical
from tatami_cli.analysis.peak_by_interpolation import peak_between
from tatami_cli.analysis.peak_from_counts import find_peak
from tatami_cli.analysis.thermo import thermodynamics
from tatami_cli.api import arguments
from tatami_cli.api.caller import spelt
from tatami_cli.api.couplings import TOLERANCE, WORK, checked_states, require_contractible, require_monomers
from tatami_cli.api.saved import Saved, read_all
from tatami_cli.contraction import most_bytes, rows_by_differences
from tatami_cli.exact.quotes import whole_table
from tatami_cli.exact.thermo import rows_by_transfer
from tatami_cli.model.region import Region
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Results
from tatami_cli.results.thermo import Peak, Row, Scan, Thermodynamics, Value
from tatami_cli.results.warnings import STOPPED
from tatami_cli.support.arrays import Floats
from tatami_cli.support.choice import Quote, cheapest
from tatami_cli.support.errors import InputError, TatamiError, warn
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import OnThreads

_USUAL_BETAS = np.arange(21) / 4  # These go across the transition, and fit on one screen.
_ROUNDING = 1e-11  # A sum over an exact table is rounded by less than this share of it.
_CURVE_POINTS = 240  # A line through so many points looks smooth in a figure.

Curve = tuple[list[Row], Peak | None]


@one_blas_thread()
def thermo(
    *sources: Region | Saved,
    beta: ArrayLike | None = None,
    dimer_beta: ArrayLike | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
    states: int | None = None,
) -> Scan:
    """Return the energy, specific heat and entropy, as a list of one `Thermodynamics` for each source and J_d.

    Read their `warnings`. A source is a `Region`, a `Counts`, or the file of a result. The entries for counts
    and files come first, and then those of each `Region`. Monte Carlo runs of one region are pooled.

    `beta` and `dimer_beta` (J_d) are one value or several. By default beta goes across the transition, or over
    the range in which a result's counts are reliable, and J_d is 0, or that of a run. `tolerance` is the
    largest error bound that is accepted for the ln Z of a `Region`.

    For the infinite lattice, `Region.plane()`, `states` is the largest MPS bond dimension, and
    `dimer_beta=-math.inf` is close packing.
    """
    betas, dimer_betas = arguments.grid_of_couplings(beta, 0.0 if dimer_beta is None else dimer_beta)
    tolerance, do = arguments.tolerance(tolerance), arguments.on_threads(threads)
    regions = [each for each in sources if isinstance(each, Region)]
    saved = [each for each in sources if not isinstance(each, Region)]
    if tolerance and saved and not regions:
        raise InputError(f"{spelt('tolerance')} is for a region, and these are results; leave it out")
    planes, states = [region for region in regions if region.is_plane], checked_states(states)
    if states and not planes:
        raise InputError(f"{spelt('states')} is for the plane alone; leave it out")
    if len(planes) < len(sources):
        require_monomers(dimer_betas)
    for region in regions:
        require_contractible(region, [] if betas is None else betas, dimer_betas)
    results = read_all("thermo", saved, relative=True) if saved or not regions else Results()
    asked = [None] if dimer_beta is None else dimer_betas
    pairs = [(result, each) for result in (results.found if regions else results.required()) for each in asked]
    found = [thermodynamics(result, betas, each) for result, each in do.parts(pairs)]
    for region in do.parts(regions):
        own = _of_a_region(region, _USUAL_BETAS.copy() if betas is None else betas, dimer_betas, tolerance, states, do)
        if do.was_cut_short:
            own = [replace(each, warnings=(*each.warnings, STOPPED)) for each in own if each.quantities]
        found += own
    for warning in results.left_out:
        warn(warning.message)
    return Scan(found, (*results.left_out, *[STOPPED] * do.was_cut_short))


def smoothed(found: Thermodynamics) -> Thermodynamics:
    """Recompute these thermodynamics on a fine grid over the same range of beta, so that a plot looks smooth.

    The grid includes the peak of the specific heat. Thermodynamics that were computed straight from a region,
    and not from saved counts, are returned as they are, since each beta is costly.
    """
    if found.source is None:
        return found
    betas = np.linspace(found.beta.min(), found.beta.max(), _CURVE_POINTS)
    at_the_peak = [np.clip(found.peak.beta, betas[0], betas[-1])] if found.peak else []
    return thermodynamics(found.source, np.union1d(betas, at_the_peak), found.dimer_beta)


class _Found(NamedTuple):
    """The thermodynamics of a region as one method has computed them, and the accuracy that was asked of it.

    `curves` has a pair for each J_d: the values at each beta, and the peak of the specific heat. `tolerance` is
    the wanted error of ln Z; if it is missed, another method might do better. It is infinite for a method whose
    only errors are those of rounding.
    """

    curves: list[Curve]
    tolerance: float = inf

    def miss(self) -> float:
        """Return the largest error of ln Z divided by the tolerance, so that a result above 1 misses the tolerance.

        It is inf if ln Z, <N>, var(N) or <M> is unknown at any pair of couplings.
        """
        rows = [row for own, _ in self.curves for row in own]
        is_whole = all(row.ln_Z.error + row.energy.error + row.variance.error + row.dimers.error < inf for row in rows)
        return max(row.ln_Z.error for row in rows) / self.tolerance if rows and is_whole else inf


def _of_a_region(
    region: Region,
    betas: Floats,
    dimer_betas: Sequence[float],
    tolerance: float | None,
    states: int | None,
    do: OnThreads,
) -> list[Thermodynamics]:
    """Return the thermodynamics of a region at these betas for each J_d, by the cheapest of three methods.

    Those are an exact count of g(N,M), a transfer matrix in floating point, and boundary-MPS contractions.
    """
    do.pace.is_one_round = region.is_plane
    if region.is_plane:
        from tatami_cli.plane.thermo import MOST_BOND_DIMENSION, plane_thermodynamics  # SciPy is slow to load.

        return plane_thermodynamics(betas, dimer_betas, tolerance, do, states or MOST_BOND_DIMENSION)
    wanted = tolerance or TOLERANCE

    def from_the_table(table: Counts) -> _Found:
        return _Found([_exact_rows(table, betas, each) for each in do.parts(dimer_betas)])

    def with_peaks(by_dimer_beta: list[list[Row]], tolerance: float = inf) -> _Found:
        pairs = zip(by_dimer_beta, dimer_betas, strict=False)
        return _Found([(rows, peak_between(rows, region, each)) for rows, each in pairs], tolerance)

    exact = whole_table(region, most_bytes(), joint=True).then(from_the_table)
    transferred = rows_by_transfer(region, betas, dimer_betas, most_bytes()).then(with_peaks)
    contracted = rows_by_differences(region, betas, dimer_betas, wanted).then(partial(with_peaks, tolerance=wanted))
    # A scan is never refused for its number of couplings. The contraction is the last resort, whatever it costs, and
    # keeps its own limit of work for each J_d.
    work = max(WORK, min(transferred.work, contracted.work))
    last_resort = Quote(min(contracted.work, work), lambda do, _: contracted.answer(do, WORK))
    found = cheapest([exact, transferred, last_resort], do, work, _Found.miss)
    curves = found.curves if found else []
    if not do.was_cut_short and not any(row.ln_Z.error < inf for rows, _ in curves for row in rows):
        raise TatamiError(
            f"no contraction of the {region} that is within reach converges at these couplings; try couplings nearer "
            "to 0, or sample it with `tatami run`"
        )
    return [
        Thermodynamics.of_rows(region, dimer_beta, rows, wanted, peak)
        for dimer_beta, (rows, peak) in zip(dimer_betas, curves, strict=False)
    ]


def _exact_rows(table: Counts, betas: Floats, dimer_beta: float) -> Curve:
    canonical, rows = Canonical(table, dimer_beta), []
    for beta in betas.tolist():
        at = canonical.averages(beta)
        rounding = _ROUNDING * (1 + abs(at.ln_z[0]))
        ln_z, mean, variance, dimers = (Value(each[0], rounding) for each in (at.ln_z, at.mean, at.variance, at.dimers))
        rows.append(Row(beta, ln_z, mean, variance, dimers, {"dimer_variance": Value(at.dimer_variance[0], rounding)}))
    return rows, find_peak(canonical).peak
