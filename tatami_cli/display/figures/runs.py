"""This module draws how a run has sampled: its histograms, its rates of replica exchange, and its chains in time."""

from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.api.trace import Trace
from tatami_cli.display.figures.families import named_at, ordered_looks
from tatami_cli.display.figures.style import BLUE, N_LABEL, RED, SECOND_INCHES, legend_below, named, panels, styled
from tatami_cli.model.couplings import Axis
from tatami_cli.results.diagnostics import ExchangeRates, LadderHistograms
from tatami_cli.support.errors import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SYMBOLS = {Axis.BETA: r"$\beta$", Axis.J_D: "$J_d$"}
# A bar leaves out this share of its histogram on each side, so that it covers the customary 95%.
_TAIL = 0.025
# A histogram is drawn down to this share of the visits. It was set by judgement.
_VISIBLE_TAIL = 1e-4
# A temperature beyond this beta is drawn at it, or it would squeeze the others into a line. It was set by judgement.
_WIDEST_BETA = 25
# So many histograms are drawn in full, which fills two columns of the legend.
_FULL_HISTOGRAMS = 6


@styled()
def histograms(ladder: LadderHistograms) -> "Figure":
    """Draw the range of N that each temperature visits as a bar, and below that all the histograms."""
    from matplotlib.collections import LineCollection

    found, betas = ladder.histograms, ladder.betas
    means = np.array([each.mean for each in found])
    title = f"{named(ladder.region)}, {counted(len(found), 'replica')}"
    if ladder.dimer_beta is not None:
        title += f"\nat $J_d = {ladder.dimer_beta:.2f}$"
    figure, (upper, lower) = panels(title, SECOND_INCHES, SECOND_INCHES, share_x=False)

    places = np.clip(betas, -_WIDEST_BETA, _WIDEST_BETA)
    lows, highs = (np.array([each.quantile(share) for each in found]) for share in (_TAIL, 1 - _TAIL))
    upper.vlines(places, lows, highs, color=BLUE, linewidth=min(1.5, 80 / len(found)), label="95% of visits")
    upper.plot(places, means, color="black", linewidth=0.6, label="mean")
    # This scale spreads out the cold end, where N is small.
    upper.set_yscale("function", functions=(np.arcsinh, np.sinh))
    upper.set_yticks([0, *(10**power for power in range(len(str(highs.max()))))])
    upper.set(xlabel=_SYMBOLS[Axis.BETA], ylabel="$N$", ylim=(max(-0.3, lows.min() - 1), None))

    if overlaps := ladder.overlaps:
        weakest = int(np.argmin(overlaps))
        label = f"least overlap, {overlaps[weakest]:.0%}"
        upper.axvline(places[weakest : weakest + 2].mean(), color=RED, linestyle=":", label=label)
    lines = [np.column_stack([each.n, each.shares]) for each in found]
    lower.add_collection(LineCollection(lines, colors="0.85", linewidths=0.4, zorder=1))
    # The histograms that are named lie evenly in N, from one end of the ladder to the other.
    chosen = np.unique(abs(means - np.linspace(means.min(), means.max(), _FULL_HISTOGRAMS)[:, None]).argmin(axis=1))
    handles, labels = upper.get_legend_handles_labels()
    for temperature, (colour, dashes, _) in zip(chosen, ordered_looks(len(chosen)), strict=True):
        each = found[temperature]
        handles += lower.plot(each.n, each.shares, color=colour, linestyle=dashes, marker="." * (len(each.n) < 9))
        labels.append(rf"$\beta = {betas[temperature]:.3g}$")
    lower.set(xlabel=N_LABEL, ylabel="share of visits", yscale="log", ylim=(_VISIBLE_TAIL, 1.5))
    lower.locator_params(axis="x", integer=True)
    legend_below(figure, handles, labels, 3)
    return figure


@styled()
def exchange(found: ExchangeRates) -> "Figure":
    """Draw the acceptance rate of the swaps between neighbouring replicas in a parallel tempering run.

    There is one panel for each coupling, beta or J_d, in which the replicas differ.
    """
    title, is_joint = f"{named(found.region)}, {counted(found.round_trips, 'round trip')}", len(found.by_axis) > 1
    figure, axes = panels(title, *[SECOND_INCHES] * len(found.by_axis), share_x=False)
    for (axis, (values, rates)), panel in zip(found.by_axis.items(), axes, strict=True):
        couplings = np.clip(values, -_WIDEST_BETA, _WIDEST_BETA)
        middles = (couplings[1:] + couplings[:-1]) / 2
        label = "median" if is_joint else "neighbouring replicas"
        panel.plot(middles, np.median(rates, axis=1), "o-", color=BLUE, markersize=2, linewidth=0.6, label=label)
        if is_joint:
            lowest, highest = rates.min(axis=1), rates.max(axis=1)
            panel.fill_between(middles, lowest, highest, color=BLUE, alpha=0.2, linewidth=0, label="range on the grid")
        panel.axhline(found.least_rate, color=RED, linestyle="--", label="warns below this")
        panel.set(xlabel=_SYMBOLS[axis], ylabel="exchanges accepted", ylim=(0, 1.02))
    handles, labels = axes[0].get_legend_handles_labels()
    legend_below(figure, handles, labels, 3)
    return figure


@styled()
def trace(found: Trace) -> "Figure":
    """Draw a run's time series of N, and below it that of the order parameter if the run has measured it.

    Each chain, which is an independent copy of all replicas, has a curve, and so has the mean of the chains.
    """
    from matplotlib.collections import LineCollection

    series = {"$N$, mean over the ladder": found.n}
    if found.order is not None:
        series[rf"order $p^2$, at $\beta > {found.cold_beta:.3g}$"] = found.order
    chains = found.n.shape[1]
    title = named_at(found.region, found.dimer_beta)
    figure, axes = panels(title, *[SECOND_INCHES] * len(series))
    for panel, (label, values) in zip(axes, series.items(), strict=True):
        if chains > 1:
            lines = [np.column_stack([found.sweeps, chain]) for chain in values.T]
            panel.add_collection(
                LineCollection(lines, colors="0.7", linewidths=0.4, label=f"each of {chains:,} chains")
            )
        # A value between two segments that lack one would not show without its marker.
        panel.plot(found.sweeps, values.mean(axis=1), ".-", color=BLUE, markersize=2, label="their mean")
        panel.set_ylabel(label)
        panel.ticklabel_format(axis="y", useOffset=False)
    axes[-1].set(xlabel=f"sweeps of the {found.stage}", xlim=(0, None))
    axes[-1].locator_params(axis="x", nbins=5)
    if chains > 1:
        handles, labels = axes[0].get_legend_handles_labels()
        legend_below(figure, handles, labels, 2)
    return figure
