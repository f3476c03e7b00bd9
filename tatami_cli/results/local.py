"""The result of `map`: the probability of each tile at each place of a region."""

from dataclasses import dataclass
from math import inf

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.tables import Record, Table, warning_records
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats

GRIDS = ("monomer", "east", "south", "broken")


@dataclass(frozen=True, eq=False, repr=False)
class LocalMeans:
    """Local means are the probabilities of tiles under the weight exp(-beta N - J_d M), where J_d is `dimer_beta`.

    Each is an array [y, x] like the region's mask, with NaN where the region has no cell.

    monomer      This is the probability that the cell is a monomer.
    east, south  This is the probability that a dimer joins the cell to that neighbour.
    broken       This is the probability that four tiles meet at the cell's lower right corner, or 0 if that point does
                 not count.
    error        This one number bounds the error of every probability.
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

    @property
    def mean_monomers(self) -> float:
        return float(np.nansum(self.monomer))

    @property
    def mean_dimers(self) -> float:
        return float(np.nansum(self.east + self.south))

    @property
    def direction(self) -> Floats:
        """This array [y, x] is the probability that a horizontal dimer covers a cell, minus that of a vertical one."""
        east, south = np.nan_to_num(self.east), np.nan_to_num(self.south)
        return np.where(self.region.mask, east + np.roll(east, 1, axis=1) - south - np.roll(south, 1, axis=0), np.nan)

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each cell of the region."""
        y, x = np.nonzero(self.region.mask)
        values = {name: getattr(self, name)[y, x].tolist() for name in GRIDS}
        return {"x": x.tolist(), "y": y.tolist(), **values, "error": [self.error] * len(x)}

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        grids = {name: getattr(self, name) for name in GRIDS}
        return {
            "region": self.region.as_section(),
            "beta": "inf" if self.beta == inf else self.beta,
            "dimer_beta": self.dimer_beta,
            "error": self.error,
            "warnings": warning_records(self.warnings),
            **{name: np.where(np.isnan(grid), np.array(None), grid).tolist() for name, grid in grids.items()},
        }
