"""This module draws C against beta, where ln Z = f cells + C p + D and p is the length of the boundary."""

from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display.figures.style import MAIN_INCHES, legend_below, look, panels, plain, styled
from tatami_cli.results.scaling import SQUARE_SLOPE, family_title
from tatami_cli.results.walls import WallScaling
from tatami_cli.support.errors import TatamiError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled()
def walls(found: WallScaling) -> "Figure":
    curves = [given for curve in found.curves if (given := [fit for fit in curve if fit.C])]
    if not curves:
        raise TatamiError("there is no fit to draw; add regions of other sizes")
    figure, (axes,) = panels("", MAIN_INCHES)
    is_weighted, handles, labels = any(curve[0].dimer_beta for curve in curves), [], []
    for index, curve in enumerate(curves):
        values, errors = np.array([fit.C for fit in curve]).T
        style = look(index)._asdict() | {"markerfacecolor": "none", "linewidth": 0.6, "elinewidth": 0.6}
        handles.append(axes.errorbar([fit.beta for fit in curve], values, errors, **style))
        name = plain(family_title(curve[0].points[0].region, curve[0].family))
        # A formula would set the whole line in one font, which may lack the letters of a label.
        labels.append(name + f"\n$J_d = {curve[0].dimer_beta:g}$" * is_weighted)
    if any(not curve[0].dimer_beta and curve[0].points[0].region.rim.is_wall for curve in curves):
        handles.append(axes.axhline(SQUARE_SLOPE, color="black", linestyle=":", linewidth=0.6))
        labels.append(r"$\ln(2)/4$, for tatami tilings")
    axes.set(xlabel=r"$\beta$", ylabel=r"$C$ in $\ln Z = f \cdot \mathrm{cells} + Cp + D$")
    legend_below(figure, handles, labels, 2)
    return figure
