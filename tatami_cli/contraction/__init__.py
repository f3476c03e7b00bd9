"""Z by contracting a tensor network with boundary matrix product states (MPS), with an error bound on each value.

The rest of the package imports only the names that this module exports. Each part below uses only those above it.

    network, sweep, uncut   The network of a region, one contraction of it, and the exact sweep of a narrow region.
    draws/                  `Draws` gives whole tilings with known probabilities, and `sampled_totals` gives values
                            from them where nothing can be bounded.
    ln_z/                   A `Contractor` gives ln Z at any beta, to a tolerance and within a limit of work.
    contours/               `find_levels` gives g(N) from ln Z, by integrals along saddle-point contours.
    means/                  `rows_by_differences` gives the thermodynamics, and `local_probabilities` the local means.
    tilings                 `weighted_tilings` gives random tilings by their Boltzmann weights.
"""

from tatami_cli.contraction.contours.table import HOT_TOLERANCE, find_levels, first_hot_level, levels_from
from tatami_cli.contraction.draws.from_a_sweep import Draws
from tatami_cli.contraction.draws.sampled import DRAWING_WORK, ROUGH_ERROR, SampledTotals, sampled_totals
from tatami_cli.contraction.ln_z.contractor import Contractor
from tatami_cli.contraction.means.local import Probabilities
from tatami_cli.contraction.means.maps import local_probabilities
from tatami_cli.contraction.means.thermo import rows_by_differences
from tatami_cli.contraction.sweep import TooCostlyError, most_bytes
from tatami_cli.contraction.tilings import WeightedTilings, weighted_tilings

__all__ = [
    "DRAWING_WORK",
    "HOT_TOLERANCE",
    "ROUGH_ERROR",
    "Contractor",
    "Draws",
    "Probabilities",
    "SampledTotals",
    "TooCostlyError",
    "WeightedTilings",
    "find_levels",
    "first_hot_level",
    "levels_from",
    "local_probabilities",
    "most_bytes",
    "rows_by_differences",
    "sampled_totals",
    "weighted_tilings",
]
