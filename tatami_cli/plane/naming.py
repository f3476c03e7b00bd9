"""The name of the phase of the infinite lattice, which is given only where the values and their errors make it sure."""

from collections.abc import Mapping
from math import inf

import numpy as np

from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.results.thermo import Value

# The numbers below were set by judgement.
# An order is absent if its value and its error add up to less than this.
_ABSENT = 0.02
# A square whose side is the correlation length holds about one monomer in a fluid near close packing. A state with no
# order is critical if the square of the longest length that was seen holds fewer than the first of these, and a fluid
# if it holds more than the second.
_NO_MONOMERS, _ENOUGH_MONOMERS = 1e-6, 0.1
# Where dimers attract and that square holds more monomers than this, a nematic may be near. The state is then a fluid
# only if the relative error of the length is below the second number.
_DENSE_MONOMERS, _SETTLED_LENGTH = 10, 0.25


def name_of_phase(values: Mapping[str, Value], monomers: float, beta: float) -> str | None:
    """Return "stripes", "columns", "nematic", "fluid" or "critical", or None if the phase is not sure.

    `values` has the order parameters and correlation lengths of the infinite lattice, with their errors, and
    `monomers` is their number per cell.

    A finite bond dimension favours stripes and columns. So their absence can be trusted, but to count as
    present they must exceed their error, which reaches to zero if they may vanish at a larger bond dimension. A
    nematic, in contrast, may appear only at a larger bond dimension, and shows itself before that by a growing
    correlation length.
    """

    def is_present(name: str) -> bool:
        return values[name].value - values[name].error > (NO_ORDER**2 if name == "order" else NO_ORDER)

    def is_absent(name: str) -> bool:
        return values[name].value < (NO_ORDER**2 if name == "order" else NO_ORDER) and sum(values[name]) < _ABSENT

    if is_present("order"):
        return "stripes"
    if is_present("columns"):
        return "columns"
    if not (is_absent("order") and is_absent("columns")):
        return None
    if not is_absent("nematic"):
        return "nematic" if is_present("nematic") else None
    length, error = values["correlation_length"]
    within_a_length = monomers * (1 + np.nanmax([length, values["correlation_length_min"].value, 0])) ** 2
    if beta < 0 and within_a_length > _DENSE_MONOMERS and not error < _SETTLED_LENGTH * length:
        return None
    if error < inf or within_a_length > _ENOUGH_MONOMERS:
        return "fluid"
    return "critical" if within_a_length < _NO_MONOMERS else None
