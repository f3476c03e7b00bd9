"""`tatami map`: where the monomers, the dimers and the broken faces of a region lie."""

from math import inf

import numpy as np

from tatami_cli.api import arguments
from tatami_cli.api.couplings import TOLERANCE, WORK, ln_tatami_count, require_contractible
from tatami_cli.contraction import ROUGH_ERROR, Probabilities, local_probabilities
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.lattice import covered
from tatami_cli.model.region import Region
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.warnings import Code, ResultWarning, sampled_warning
from tatami_cli.support.choice import cheapest
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.machine import one_blas_thread

_CAUSE = "finer contractions would take too much time or memory, or more digits than a double has"


@one_blas_thread()
def local_means(
    region: Region, beta: float, dimer_beta: float = 0.0, tolerance: float | None = None, *, threads: int | None = None
) -> LocalMeans:
    """Return the probability of each monomer, each dimer and each point at which four tiles meet.

    `beta=math.inf` is for the tatami tilings. `tolerance` is the largest bound on a probability, and 1e-4 by default.
    """
    region, (beta, dimer_beta) = arguments.finite_region(region), arguments.couplings(beta, dimer_beta)
    wanted, do = arguments.tolerance(tolerance) or TOLERANCE, arguments.on_threads(threads)
    require_contractible(region, [beta], [dimer_beta])
    lattice = region.lattice
    ln_count = ln_tatami_count(region, do) if beta == inf else None
    # If every cell has a placed tile, then these grids are right.
    found: Probabilities | None = Probabilities(np.array([lattice.cells, *lattice.edges, lattice.faces], float), 0.0)
    if lattice.area:
        ln_z = None if dimer_beta else ln_count
        quotes = local_probabilities(lattice, Couplings(beta, dimer_beta), wanted, ln_z, do.threads)
        found = cheapest(quotes, do, WORK, lambda each: each.error / max(wanted, ROUGH_ERROR))
    if found is None:
        raise TatamiError(
            f"the map of the {region} does not converge at these couplings, since {_CAUSE}; try couplings nearer "
            "to 0, or a smaller region"
        )
    grids, error, is_sampled = found
    warnings = [sampled_warning(f"beta = {beta:g}")] * is_sampled
    if placed := lattice.placed:
        grids[:3] += [placed.cells & ~covered(placed.dimers), *placed.dimers]
    rows, columns = lattice.box
    monomer, east, south, broken = np.where(region.mask, grids[:, rows, columns], np.nan)
    if error > wanted:
        message = f"The probabilities are good to {error:.2g}, not {wanted:g}, since {_CAUSE}."
        warnings.append(ResultWarning(Code.UNCONVERGED, message))
    return LocalMeans(region, beta, dimer_beta, monomer, east, south, broken, error, tuple(warnings))
