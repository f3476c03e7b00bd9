"""This module draws ln g against the length of the boundary, with the fits and their residuals."""

from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display import forms
from tatami_cli.display.figures.style import (
    CURVE_POINTS,
    LOW_INCHES,
    MAIN_INCHES,
    legend_below,
    look,
    panels,
    plain,
    styled,
)
from tatami_cli.display.figures.walls import walls
from tatami_cli.results.scaling import SQUARE_SLOPE, Scaling, ScalingFamily
from tatami_cli.results.walls import WallScaling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFINITIONS = {"2*(width+height)": "$2(l_1 + l_2)$", "4*order": r"$4 \times$ order", "perimeter": "perimeter"}


def _label(family: ScalingFamily, with_level: bool) -> str:
    name = plain(family.title) + (f", g({family.level})" if with_level else "")
    if not family.line:
        return name
    c, d = map(forms.in_brackets, family.line.values, np.nan_to_num(family.line.scatter_errors))
    return f"{name}: C = {c}, D = {d}"


def scaling(found: Scaling | WallScaling) -> "Figure":
    return walls(found) if isinstance(found, WallScaling) else _of_counts(found)


@styled()
def _of_counts(found: Scaling) -> "Figure":
    from matplotlib.lines import Line2D

    points = [point for family in found.families for point in family.points]
    levels = {point.level.N for point in points}
    figure, (upper, lower) = panels("", MAIN_INCHES, LOW_INCHES)
    handles = []
    for index, family in enumerate(found.families):
        colour, _, marker = look(index)
        p, ln_g, errors = np.array([(x.p, x.level.ln_g, x.level.ln_g_err or 0) for x in family.points]).T
        style = {"fmt": marker, "color": colour, "markerfacecolor": "none", "elinewidth": 0.6}
        handles.append(upper.errorbar(p, ln_g, errors, **style))
        if line := family.line:
            fine = np.linspace(p[0], p[-1], CURVE_POINTS)
            upper.plot(fine, line.at(fine), color=colour, linewidth=0.6)
            lower.errorbar(p, ln_g - line.at(p), errors, **style)
            if family.with_log:
                lower.plot(fine, family.with_log.at(fine) - line.at(fine), "--", color=colour, linewidth=0.6)
    reach = np.array([0, max(point.p for point in points)])
    guides = [
        Line2D([], [], color="grey", linewidth=0.6, label="fit of $Cp + D$"),
        Line2D([], [], color="grey", linewidth=0.6, linestyle="--", label=r"with $E\,\ln\,p$ (below)"),
        *upper.plot(reach, SQUARE_SLOPE * reach, ":", color="black", label=r"$p\,\ln(2)/4$"),
    ]
    upper.set_ylabel(rf"$\ln g({min(n or 0 for n in levels)})$" if len(levels) == 1 else r"$\ln g(N)$")
    lower.axhline(0, color="grey", linewidth=0.6)
    meanings = dict.fromkeys(_DEFINITIONS[point.region.perimeter.definition] for point in points)
    lower.set(xlabel=f"boundary length $p$ = {', or '.join(meanings)}", ylabel="residual from\n$Cp + D$")
    labels = [_label(family, len(found.levels) > 1) for family in found.families]
    legend_below(figure, [*handles, *guides], labels + [str(guide.get_label()) for guide in guides], 1)
    return figure
