"""The second method: Z by contracting a tensor network, with a bound on each value.

This is the whole way in. A `Contractor` gives ln Z of a region at any beta, to a tolerance and within a limit of work.
`find_levels` gives g(N) from one, and `probabilities` the local means. `Draws` gives whole tilings with known probabilities, and
`Corrected` or `exact_draws` give them by their weights. Where nothing can be bounded, `sampled_totals` and
`sampled_probabilities` give values from draws.
"""

from tatami_cli.contraction.boltzmann import Corrected, exact_draws
from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.draws import Draws
from tatami_cli.contraction.maps import Probabilities, local_probabilities
from tatami_cli.contraction.sampled import DRAWING_WORK, ROUGH_ERROR, Sampled, sampled_totals
from tatami_cli.contraction.sweep import TooCostlyError, most_bytes
from tatami_cli.contraction.table import HOT_TOLERANCE, find_levels, first_hot_level, levels_from
from tatami_cli.contraction.thermo import rows_by_differences

__all__ = [
    "DRAWING_WORK",
    "HOT_TOLERANCE",
    "ROUGH_ERROR",
    "Contractor",
    "Corrected",
    "Draws",
    "Probabilities",
    "Sampled",
    "TooCostlyError",
    "exact_draws",
    "find_levels",
    "first_hot_level",
    "levels_from",
    "local_probabilities",
    "most_bytes",
    "rows_by_differences",
    "sampled_totals",
]
