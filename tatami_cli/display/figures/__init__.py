"""These figures fit one column of a journal. matplotlib is an extra, so it is imported only when one is drawn."""

from tatami_cli.display.figures.correlations import correlation_maps
from tatami_cli.display.figures.counts import dos, heatmap, monomers, residuals
from tatami_cli.display.figures.maps import local_map
from tatami_cli.display.figures.runs import exchange, histograms, trace
from tatami_cli.display.figures.scaling import scaling
from tatami_cli.display.figures.style import require_drawable, save
from tatami_cli.display.figures.thermo import require_panels_of, thermo
from tatami_cli.display.figures.transition import phase_boundary, transition

__all__ = [
    "correlation_maps",
    "dos",
    "exchange",
    "heatmap",
    "histograms",
    "local_map",
    "monomers",
    "phase_boundary",
    "require_drawable",
    "require_panels_of",
    "residuals",
    "save",
    "scaling",
    "thermo",
    "trace",
    "transition",
]
