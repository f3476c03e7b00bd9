"""Jobs over many couplings, as the commands and Python both do them. A stop keeps what they have finished."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from tatami_cli.api.couplings import require_contractible
from tatami_cli.api.thermo import region_thermodynamics
from tatami_cli.model.region import Region
from tatami_cli.results.thermo import Thermodynamics
from tatami_cli.results.transition import PlanePoint, PlaneTransitions
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support import limits
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, TatamiError
from tatami_cli.support.tasks import OnThreads, StoppedError

UNFINISHED = ResultWarning(
    Code.UNFINISHED, "The command was stopped, so it gives only what it had finished; run it again for the rest."
)


def distinct_dimer_betas(dimer_betas: Floats, betas: Floats | None = None) -> list[float]:
    """Return each J_d once, in the order given. Refuse a grid of the two couplings that is too large."""
    distinct = list(dict.fromkeys((dimer_betas + 0.0).tolist()))
    if betas is not None and len(betas) * len(distinct) > limits.COUPLING_PAIRS:
        raise InputError(
            f"{len(betas):,} values of beta with {len(distinct):,} of J_d are past the limit of "
            f"{limits.COUPLING_PAIRS:,} pairs; take longer steps, or split the ranges"
        )
    return distinct


def scan_regions(
    regions: Sequence[Region], betas: Floats | None, dimer_betas: Sequence[float], tolerance: float | None,
    do: OnThreads,
) -> list[Thermodynamics]:  # fmt: skip
    """Return the thermodynamics of each region at each J_d. Bad input is refused before the first is begun."""
    for region in regions:
        require_contractible(region, [] if betas is None else betas, dimer_betas)
    found: list[Thermodynamics] = []
    for region in do.parts(regions):
        do.pace.is_one_round = region.is_plane
        try:
            own = region_thermodynamics(region, betas, dimer_betas, tolerance, do)
        except TatamiError:
            if not do.was_cut_short:
                raise
            break  # The stop came before this region had any value.
        if do.was_cut_short:
            own = [replace(each, warnings=(*each.warnings, UNFINISHED)) for each in own if each.quantities]
        found += own
    return found


def scan_transitions(dimer_betas: Sequence[float], do: OnThreads) -> PlaneTransitions:
    """Return the transition of the plane at each J_d. One that a stop cuts short is left out whole."""
    from tatami_cli.plane.transition import plane_transitions  # SciPy is slow to load

    require_contractible(Region.plane(), [], dimer_betas)
    points: list[PlanePoint] = []
    warnings: list[ResultWarning] = []
    with suppress(StoppedError):
        for dimer_beta in do.parts(dimer_betas):
            found = plane_transitions([dimer_beta], do)
            points += found.transitions
            warnings += found.warnings
    return PlaneTransitions(tuple(points), (*warnings, *[UNFINISHED] * do.was_cut_short))
