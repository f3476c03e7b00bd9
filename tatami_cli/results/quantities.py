"""The quantities that `thermo` and `map` give, by their keys. `--help` lists them, so this file does without NumPy."""

from typing import NamedTuple

from tatami_cli.support.errors import JOINT_CURE


class Quantity(NamedTuple):
    label: str  # of its axis in a figure
    per_cell: bool = True  # it grows with the region, so the table and the figure divide it by the cells
    usual_panel: bool = True  # it is drawn unless `--panel` asks for others
    needs: str = ""  # what a result must be to have it, if not all do


def _measured(label: str) -> Quantity:
    needs = "a run that has measured it; no joint run does, and another that lacks it can be extended"
    return Quantity(label, per_cell=False, usual_panel=False, needs=needs)


_NORMALISED = "a run whose ladder reaches the top level"
OBSERVABLES = {  # these are measured, and do not follow from g
    "order": _measured(r"order $\langle p^2 \rangle$"),
    "binder": _measured("Binder ratio"),
    "stripes": _measured(r"stripes $\langle (4 p_x p_y)^2 \rangle$"),
}
OF_THE_PLANE = {
    "columns": Quantity("columnar order", per_cell=False, usual_panel=False, needs="the plane"),
    "correlation_length": Quantity("correlation length", per_cell=False, usual_panel=False, needs="the plane"),
    "correlation_length_min": Quantity(
        "least correlation length", per_cell=False, usual_panel=False, needs="the plane"
    ),
}
QUANTITIES = {
    "ln_Z": Quantity(r"$\ln Z$", usual_panel=False, needs=_NORMALISED),
    "energy": Quantity(r"energy $\langle N \rangle$"),
    "heat": Quantity(r"specific heat $\beta^2\,\mathrm{var}\,N$"),
    "entropy": Quantity("entropy", needs=_NORMALISED),
    "dimers": Quantity(r"dominoes $\langle M \rangle$", needs=f"a result that is split by M; {JOINT_CURE}"),
    **OBSERVABLES,
    **OF_THE_PLANE,
}

MAP_PANELS = {  # of `map`, with the labels of their colour bars
    "monomer": "probability of a monomer",
    "direction": "flat less upright dominoes",
    "broken": "probability that four tiles meet",
    "east": "probability of a domino to the east",
    "south": "probability of a domino to the south",
}
USUAL_MAP_PANELS = ["monomer", "direction", "broken"]
