"""The second method: Z by contracting a tensor network, with a bound on each value.

This is the whole way in. A `Contractor` gives ln Z of a region at any beta, to a tolerance and within a limit of work.
`find_levels` gives g(N) from one, and `chances` the local means. `Draws` gives whole tilings with known chances, and
`Corrected` or `exact_draws` give them by their weights. Where nothing can be bounded, `sampled_totals` and
`sampled_chances` give values from draws. `Bulk` has the model, for the infinite lattice.
"""

from tatami_cli.contraction.boltzmann import Corrected, exact_draws
from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.draws import Draws
from tatami_cli.contraction.local import chances
from tatami_cli.contraction.network import Bulk
from tatami_cli.contraction.sampled import Sampled, sampled_chances, sampled_totals
from tatami_cli.contraction.sweep import TooCostlyError, most_bytes
from tatami_cli.contraction.table import HOT_TOLERANCE, find_levels, first_hot_level, levels_from

__all__ = [
    "HOT_TOLERANCE",
    "Bulk",
    "Contractor",
    "Corrected",
    "Draws",
    "Sampled",
    "TooCostlyError",
    "chances",
    "exact_draws",
    "find_levels",
    "first_hot_level",
    "levels_from",
    "most_bytes",
    "sampled_chances",
    "sampled_totals",
]
