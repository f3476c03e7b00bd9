"""`tatami transition`: the critical point, of the infinite lattice or from runs of tori."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, overload

from numpy.typing import ArrayLike

from tatami_cli.analysis.finite_size_curves import chosen_tori, curves_of
from tatami_cli.analysis.finite_size_transition import find_transition
from tatami_cli.api import arguments
from tatami_cli.api.caller import spelt
from tatami_cli.api.couplings import checked_states, require_contractible, require_monomers
from tatami_cli.api.saved import Saved, read_all
from tatami_cli.model.region import Region
from tatami_cli.results.transition import PlanePoint, PlaneTransitions, Transition
from tatami_cli.results.warnings import STOPPED, ResultWarning
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import OnThreads, StoppedError


@overload
def transition(
    plane: Region, /, *, dimer_beta: ArrayLike = 0.0, threads: int | None = None, states: int | None = None
) -> PlaneTransitions: ...
@overload
def transition(*results: Saved, min_size: int = 0) -> Transition: ...
@one_blas_thread()
def transition(
    *results: Any, min_size: int = 0, dimer_beta: ArrayLike = 0.0, threads: int | None = None, states: int | None = None
) -> Any:
    """Return the critical beta and the exponents: of `Region.plane()` for each `dimer_beta`, or from runs of square
    tori.

    Tori need three or more even sides. Runs of one side are pooled, and sides below `min_size` are left out. For the
    plane, `states` is the largest bond dimension, and 64 by default. Read the `warnings`.
    """
    (_, dimer_betas), do = arguments.grid_of_couplings(None, dimer_beta), arguments.on_threads(threads)
    min_size = arguments.whole_number("min_size", min_size, least=0)
    if any(isinstance(result, Region) for result in results):
        if len(results) > 1 or not results[0].is_plane:
            raise InputError("a transition is of the plane alone, or of the files of runs of tori; give one of these")
        if min_size:
            raise InputError(f"{spelt('min_size')} is for tori, and the plane has no size; leave it out")
        return _of_the_plane(dimer_betas, checked_states(states, limits.TRANSITION_STATES), do)
    if states is not None:
        raise InputError(f"{spelt('states')} is for the plane alone; leave it out")
    if any(dimer_betas):
        raise InputError(f"{spelt('dimer_beta')} is for the plane, and tori are at the J_d of their runs; leave it out")
    tori = chosen_tori(read_all("transition", results, relative=True), min_size)
    return find_transition([curves_of(result) for result in tori.found], tori.warnings)


def _of_the_plane(dimer_betas: Sequence[float], states: int | None, do: OnThreads) -> PlaneTransitions:
    """Return beta_c and the exponents of the infinite lattice at each J_d.

    If the user interrupts the work, the result has only the values of J_d that were finished.
    """
    from tatami_cli.plane.transition import MOST_BOND_DIMENSION, plane_transitions  # SciPy is slow to load.

    require_contractible(Region.plane(), [], dimer_betas)
    require_monomers(dimer_betas)
    points: list[PlanePoint] = []
    warnings: list[ResultWarning] = []
    with suppress(StoppedError):
        for dimer_beta in do.parts(dimer_betas):
            found = plane_transitions([dimer_beta], do, states or MOST_BOND_DIMENSION)
            points += found.transitions
            warnings += found.warnings
    return PlaneTransitions(tuple(points), (*warnings, *[STOPPED] * do.was_cut_short))
