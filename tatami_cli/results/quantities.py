"""This module names the quantities of `thermo` and `map`. It must not load NumPy, since `--help` lists them."""

from typing import NamedTuple

from tatami_cli.support.errors import JOINT_CURE


class Quantity(NamedTuple):
    """This record says how a thermodynamic quantity is shown.

    `label` names its axis in a figure. If it is `per_cell`, it grows with the region, and tables and figures divide
    it by the number of cells. A `usual_panel` is drawn unless `--panel` asks for others. If some results lack the
    quantity, `needs` says which kind has it.
    """

    label: str
    per_cell: bool = True
    usual_panel: bool = True
    needs: str = ""


def _measured(label: str) -> Quantity:
    needs = "a run that has measured it; no joint run does, and another that lacks it can be extended"
    return Quantity(label, per_cell=False, usual_panel=False, needs=needs)


def _of_the_plane(label: str) -> Quantity:
    return Quantity(label, per_cell=False, usual_panel=False, needs="the plane")


_NORMALISED = "a run whose ladder reaches the top level"
_KNOWS_M = f"a result that is split by M; {JOINT_CURE}"
# These quantities are measured on the tilings, and do not follow from g.
OBSERVABLES = {
    "order": _measured(r"order $\langle p^2 \rangle$"),
    "binder": _measured("Binder ratio"),
    "stripes": _measured(r"stripes $\langle (4 p_x p_y)^2 \rangle$"),
}
OF_THE_PLANE = {
    "columns": _of_the_plane("columnar order"),
    "nematic": _of_the_plane("nematic order"),
    "susceptibility": _of_the_plane("susceptibility"),
    "correlation_length": _of_the_plane("correlation length"),
    "correlation_length_min": _of_the_plane("least correlation length"),
}
# These are the names of the phases of the plane.
PHASES = ("fluid", "stripes", "columns", "nematic", "critical")
QUANTITIES = {
    "ln_Z": Quantity(r"$\ln Z$", usual_panel=False, needs=_NORMALISED),
    "energy": Quantity(r"energy $\langle N \rangle$"),
    "heat": Quantity(r"specific heat $\beta^2\,\mathrm{var}\,N$"),
    "entropy": Quantity("entropy", needs=_NORMALISED),
    "dimers": Quantity(r"dominoes $\langle M \rangle$", needs=_KNOWS_M),
    "dimer_variance": Quantity(r"compressibility $\mathrm{var}\,M$", usual_panel=False, needs=_KNOWS_M),
    **OBSERVABLES,
    **OF_THE_PLANE,
}
# A figure of `thermo` can also show the phases, which are names and have no error.
THERMO_PANELS = [*QUANTITIES, "phase"]

# These are the panels of `map`, with the labels of their colour bars.
MAP_PANELS = {
    "monomer": "probability of a monomer",
    "direction": "flat less upright dominoes",
    "broken": "probability that four tiles meet",
    "east": "probability of a domino to the east",
    "south": "probability of a domino to the south",
}
USUAL_MAP_PANELS = ["monomer", "direction", "broken"]
