"""The input checks and the limit on computing work that the commands which take beta and J_d share.

`thermo` and `map` are such commands.
"""

from collections.abc import Iterable, Sequence
from math import inf, log

from tatami_cli.api import arguments
from tatami_cli.contraction import most_bytes
from tatami_cli.exact.least import lack_of_tatami
from tatami_cli.exact.quotes import lowest_levels
from tatami_cli.model.region import Region
from tatami_cli.support import limits
from tatami_cli.support.choice import cheapest
from tatami_cli.support.errors import InputError
from tatami_cli.support.tasks import CarryOut

# One job may take so much work, in the units of `tasks`. That is a few minutes, which a user will still wait for.
WORK = 3e10
# This much work, about half a minute, is for a lesser job, or for an exact count that only checks a contraction.
SHORT_WORK = WORK / 10
# Unless the user gives another, this is the largest bound on the ln Z of a region, or on a probability in its map.
TOLERANCE = 1e-4


def require_contractible(region: Region, betas: Iterable[float], dimer_betas: Iterable[float]) -> None:
    """Refuse a region that wraps around, and couplings whose weights would overflow in a contraction."""
    if not region.is_contractible:
        raise InputError(
            f"a {region.boundary} cannot be contracted; sample it with `tatami run`, and give that file to "
            "`tatami thermo` or `tatami draw`"
        )
    most = limits.CONTRACTED_COUPLING
    for name, couplings in [("beta", betas), ("J_d", dimer_betas)]:
        for coupling in couplings:
            if most < abs(coupling) < inf:
                raise InputError(f"without a run, {name} must be from {-most} to {most}, not {coupling:g}")


def require_monomers(dimer_betas: Sequence[float]) -> None:
    """Raise an error if any of these J_d is -inf, for a command that cannot handle tilings without monomers.

    That value stands for close packing, in which dimers cover every cell.
    """
    if -inf in dimer_betas:
        raise InputError(
            "J_d = -inf is close packing, which only `thermo` and `correlations` of the plane take; give a finite J_d, "
            "such as -20"
        )


def checked_states(states: int | None, least: int = limits.STATES[0]) -> int | None:
    """Validate and return `states`, the user's limit on the MPS bond dimension for the infinite lattice.

    It is None if the user has left that limit to the method.
    """
    return None if states is None else arguments.whole_number("states", states, least, limits.STATES[1])


def ln_tatami_count(region: Region, do: CarryOut) -> float | None:
    """Return the exact ln g(0), which is ln Z at beta = inf, or None if it is too costly to count.

    A region that has no tatami tiling is refused, since nothing has a weight there at beta = inf.
    """
    lattice = region.lattice
    if region.rim.breaks_corners or not lattice.area:
        counts: Sequence[int] | None = [int(not lattice.n_max)]
    else:
        counts = cheapest([lowest_levels(lattice, 0, most_bytes())], do, SHORT_WORK)
    if counts == [0]:
        raise InputError(f"beta = inf means the tatami tilings, but {lack_of_tatami(region)}; give a finite beta")
    return log(counts[0]) if counts else None
