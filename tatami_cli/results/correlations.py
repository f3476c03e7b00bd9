"""The result of `correlations`: how the tiles at two places of the infinite lattice depend on each other."""

from dataclasses import dataclass

import numpy as np

from tatami_cli.results.tables import Record, Table, warning_records
from tatami_cli.results.thermo import coupling_in_json
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats, Integers

PAIRS = ("monomer", "parallel", "crossed", "broken")


@dataclass(frozen=True, eq=False, repr=False)
class Correlations:
    """A correlation is the probability of two events, less the product of their probabilities.

    Each is an array [dy + range, dx + range], with y downwards. In an ordered phase it is that of one pure state,
    averaged over the origin. The first event is at the origin, and the second at (dx, dy).

    monomer   Both events are monomers.
    parallel  Both are dimers to the east of their cells.
    crossed   The first is a dimer to the east, and the second a dimer to the south.
    broken    Both are points at which four tiles meet.
    error     This one number bounds the error of every value.
    states    This is the bond dimension that was reached.
    """

    beta: float
    dimer_beta: float
    monomer: Floats
    parallel: Floats
    crossed: Floats
    broken: Floats
    error: float
    states: int
    warnings: tuple[ResultWarning, ...]

    def __repr__(self) -> str:
        return f"<Correlations at beta = {self.beta:g}, J_d = {self.dimer_beta:g}, to the range {self.range}>"

    @property
    def range(self) -> int:
        """The largest displacement at which correlations are given: both dx and dy go from -range to range."""
        return len(self.monomer) // 2

    @property
    def offsets(self) -> Integers:
        """The displacements dx at which correlations are given, from -range to range. Those of dy are the same."""
        return np.arange(-self.range, self.range + 1)

    def structure_factor(self, name: str, wave_numbers: Floats) -> Floats:
        """Return the sum of C(r) cos(q r) over the grid `name`, as an array [q_y, q_x] over these wave numbers.

        r leads from the middle of one tile to that of the other. The sum ends at the range, so it shows no peak that is
        narrower than about pi / range.
        """
        shift = 0.5 * (name == "crossed")
        along_y, along_x = (np.exp(1j * np.outer(wave_numbers, self.offsets + each)) for each in (shift, -shift))
        return (along_y @ getattr(self, name) @ along_x.T).real

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each (dx, dy)."""
        dx, dy = np.meshgrid(self.offsets, self.offsets)
        columns = {"dx": dx, "dy": dy} | {name: getattr(self, name) for name in PAIRS}
        return {name: values.ravel().tolist() for name, values in columns.items()} | {"error": [self.error] * dx.size}

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {
            "beta": self.beta,
            "dimer_beta": coupling_in_json(self.dimer_beta),
            "range": self.range,
            "error": self.error,
            "states": self.states,
            "warnings": warning_records(self.warnings),
            **{name: getattr(self, name).tolist() for name in PAIRS},
        }
