"""`tatami correlations`: the two-point correlations on the infinite lattice.

They are those between monomers, dimers and points at which four tiles meet.
"""

from functools import partial

from tatami_cli.api import arguments
from tatami_cli.api.caller import spelt
from tatami_cli.api.couplings import checked_states, require_contractible
from tatami_cli.inputs.betas import one_coupling
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.region import Region
from tatami_cli.results.correlations import Correlations
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError, TatamiError
from tatami_cli.support.tasks import result_of

_TOLERANCE = 1e-5


def correlations(
    region: Region,
    beta: float,
    dimer_beta: float = 0.0,
    reach: int = 8,
    tolerance: float | None = _TOLERANCE,
    *,
    states: int | None = None,
) -> Correlations:
    """Return the correlations of `Region.plane()`, for dx and dy from -`reach` to `reach`. Read their `warnings`.

    `dimer_beta=-math.inf` is close packing. The bond dimension grows until `tolerance` bounds the error of every value,
    or until it reaches `states`, which is 48 by default.
    """
    if not (isinstance(region, Region) and region.is_plane):
        raise InputError(
            "correlations are of the plane alone; for a finite region, place a tile in its mask and compare its maps"
        )
    couplings = Couplings(
        one_coupling(spelt("beta"), beta), one_coupling(spelt("dimer_beta"), dimer_beta, may_be_close_packed=True)
    )
    require_contractible(region, [couplings.beta], [couplings.dimer_beta])
    reach = arguments.whole_number("reach", reach, 1, limits.CORRELATION_RANGE)
    wanted, states = arguments.tolerance(tolerance) or _TOLERANCE, checked_states(states)

    from tatami_cli.plane.correlations import MOST_BOND_DIMENSION, plane_correlations  # SciPy is slow to load.

    most = states or MOST_BOND_DIMENSION
    work = partial(plane_correlations, couplings, reach, wanted, most)
    if not (found := result_of(arguments.on_threads(1), "solving", f"beta = {couplings.beta:g}", work)):
        raise TatamiError(
            f"no bound was found for the correlations at these couplings, since the boundary MPS does not converge "
            f"within {most} states; try couplings nearby"
        )
    (monomer, parallel, crossed, broken), error, reached = found
    message = (
        f"The correlations are good to {error:.2g}, not {wanted:g}; a larger {spelt('states')} than {most} may help."
    )
    warnings = (ResultWarning(Code.UNCONVERGED, message),) * (error > wanted)
    return Correlations(*couplings, monomer, parallel, crossed, broken, error, reached, warnings)
