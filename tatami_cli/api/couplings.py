"""What the jobs at given couplings share: the checks of their input, and the limit of their work."""

from collections.abc import Iterable, Sequence
from math import inf, log

from tatami_cli.contraction import most_bytes
from tatami_cli.exact.least import lack_of_tatami
from tatami_cli.exact.quotes import lowest_levels
from tatami_cli.model.region import Region
from tatami_cli.support import limits
from tatami_cli.support.choice import cheapest
from tatami_cli.support.errors import InputError
from tatami_cli.support.tasks import CarryOut

WORK = 3e10  # for one job, in the units of `tasks`: a few minutes
TOLERANCE = 1e-4


def require_contractible(region: Region, betas: Iterable[float], dimer_betas: Iterable[float]) -> None:
    if not region.is_contractible:
        raise InputError(
            f"a {region.boundary} cannot be contracted; sample it with `tatami run`, and give that file to "
            "`tatami thermo` or `tatami draw`"
        )
    most = limits.CONTRACTED_COUPLING
    for name, couplings in [("beta", [beta for beta in betas if beta < inf]), ("J_d", dimer_betas)]:
        for coupling in couplings:
            if abs(coupling) > most:
                raise InputError(f"without a run, {name} must be from {-most} to {most}, not {coupling:g}")


def ln_tatami_count(region: Region, do: CarryOut) -> float | None:
    """For beta = inf. It is None if that is out of reach, and a region that has no tatami tiling is refused."""
    lattice = region.lattice
    if region.rim.breaks_corners or not lattice.area:
        counts: Sequence[int] | None = [int(not lattice.n_max)]
    else:
        counts = cheapest([lowest_levels(lattice, 0, most_bytes())], do, WORK / 10)
    if counts == [0]:
        raise InputError(f"beta = inf means the tatami tilings, but {lack_of_tatami(region)}; give a finite beta")
    return log(counts[0]) if counts else None
