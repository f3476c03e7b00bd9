"""What a region looks like at given couplings."""

from dataclasses import dataclass

from tatami_cli.model.region import Region
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats

GRIDS = ("monomer", "east", "south", "broken")


@dataclass(frozen=True, eq=False, repr=False)
class LocalMeans:
    """Probabilities under the weight exp(-beta N - J_d M), as arrays [y, x] like the region's mask; NaN where it has no cell.

    monomer      the cell is a monomer
    east, south  a dimer joins the cell to that neighbour
    broken       four tiles meet at the cell's lower right corner; 0 where that point does not count
    error        a bound for every value
    """

    region: Region
    beta: float
    dimer_beta: float
    monomer: Floats
    east: Floats
    south: Floats
    broken: Floats
    error: float
    warnings: tuple[ResultWarning, ...]

    def __repr__(self) -> str:
        return f"<LocalMeans at beta = {self.beta:g}, J_d = {self.dimer_beta:g}: {self.region}>"
