"""The whole job of `tatami map`."""

from functools import partial
from math import inf

import numpy as np

from tatami_cli.api.couplings import TOLERANCE, WORK, ln_tatami_count, require_contractible
from tatami_cli.contraction import DRAWING_WORK, probabilities, sampled_probabilities
from tatami_cli.model.lattice import covered
from tatami_cli.model.region import Region
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.warnings import Code, ResultWarning, sampled_warning
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.tasks import CarryOut, result_of

_ROUGH = 0.1  # an error of the probabilities, which draws would mostly beat
_CAUSE = "finer contractions would take too much time or memory, or more digits than a double has"


def find_local_means(
    region: Region, beta: float, dimer_beta: float, tolerance: float | None, do: CarryOut
) -> LocalMeans:
    require_contractible(region, [beta], [dimer_beta])
    lattice, tolerance = region.lattice, tolerance or TOLERANCE
    ln_count = ln_tatami_count(region, do) if beta == inf else None
    grids, error = np.array([lattice.cells, *lattice.edges, lattice.faces], float), 0.0  # right if no cell is free
    warnings = []
    if lattice.area:
        contract = partial(probabilities, lattice, beta, dimer_beta, tolerance, None if dimer_beta else ln_count, WORK)
        found: tuple[Floats, float] | None = result_of(do, "contracting", f"beta = {beta:g}", contract)
        if found is None or found[1] > max(tolerance, _ROUGH):
            draw = partial(sampled_probabilities, lattice, beta, dimer_beta, tolerance, DRAWING_WORK)
            drawn = result_of(do, "drawing", f"beta = {beta:g}", draw)
            if drawn and drawn[1] < (found[1] if found else 1):
                found, warnings = drawn, [sampled_warning(f"beta = {beta:g}")]
        if found is None:
            raise TatamiError(
                f"the map of the {region} does not converge at these couplings, since {_CAUSE}; try couplings nearer "
                "to 0, or a smaller region"
            )
        grids, error = found
    if placed := lattice.placed:
        grids[:3] += [placed.cells & ~covered(placed.dimers), *placed.dimers]
    rows, columns = lattice.box
    monomer, east, south, broken = np.where(region.mask, grids[:, rows, columns], np.nan)
    if error > tolerance:
        message = f"The probabilities are good to {error:.2g}, not {tolerance:g}, since {_CAUSE}."
        warnings.append(ResultWarning(Code.UNCONVERGED, message))
    return LocalMeans(region, beta, dimer_beta, monomer, east, south, broken, error, tuple(warnings))
