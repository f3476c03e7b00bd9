"""Figures of how a run has sampled."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tatami_cli.display.figures.style import BLUE, N_LABEL, RED, legend_below, look, named, panels, styled
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks.standards import LEAST_EXCHANGE
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.errors import TatamiError, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SYMBOLS = {Axis.BETA: r"$\beta$", Axis.J_D: "$J_d$"}
_TAIL = 0.025  # of a histogram, on each side, that its bar leaves out
_VISIBLE_TAIL = 1e-4
_LEGEND_POINTS = 16  # of height, between the upper panel and its title
_CURVES = 7  # histograms that are drawn in full
_WIDEST_BETA = 25  # a temperature beyond is drawn here, or it would squeeze the others into a line


class _Histogram(NamedTuple):
    n: Integers
    shares: Floats

    def quantile(self, share: float) -> int:
        return int(self.n[min(int(np.searchsorted(np.cumsum(self.shares), share)), len(self.n) - 1)])

    def overlap(self, other: "_Histogram") -> float:
        _, ours, theirs = np.intersect1d(self.n, other.n, return_indices=True)
        return float(np.minimum(self.shares[ours], other.shares[theirs]).sum())


def _require_samples(run: Run) -> None:
    if not run.histograms.levels.size:
        raise TatamiError(f"{run.name} has no samples yet; let `tatami run` go on")


@styled()
def histograms(run: Run) -> "Figure":
    """Every temperature as a bar; and in full, some from across the ladder. Of a joint run, the line nearest J_d = 0."""
    _require_samples(run)
    seen, temperatures, betas = run.histograms.of_temperatures(Axis.BETA), run.ladder.line(Axis.BETA), run.ladder.betas
    found = []
    for temperature in temperatures:
        own = seen.temperatures == temperature
        found.append(_Histogram(seen.values[own], seen.visits[own] / seen.visits[own].sum()))
    title = f"{named(run.spec.region)}, {counted(len(temperatures), 'replica')}"
    if run.spec.joint:
        title += f"\nat $J_d = {run.ladder.couplings[temperatures[0], Axis.J_D]:.2f}$"
    figure, (upper, lower) = panels("", 2.05, 1.5, share_x=False)
    upper.set_title(title, wrap=True, pad=_LEGEND_POINTS)

    places = np.clip(betas, -_WIDEST_BETA, _WIDEST_BETA)
    lows, highs = (np.array([each.quantile(share) for each in found]) for share in (_TAIL, 1 - _TAIL))
    upper.vlines(
        places, lows, highs, color=BLUE, linewidth=min(1.5, 80 / len(temperatures)), label="central 95% of visits"
    )
    upper.plot(places, [each.n @ each.shares for each in found], color="black", linewidth=0.6, label="mean")
    upper.set_yscale("function", functions=(np.arcsinh, np.sinh))  # so that the cold end, where N is small, can be read
    upper.set_yticks([0, *(10**power for power in range(len(str(highs.max()))))])
    upper.set(xlabel=_SYMBOLS[Axis.BETA], ylabel="$N$", ylim=(max(-0.3, lows.min() - 1), None))
    upper.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)

    overlaps = [found[temperature].overlap(found[temperature + 1]) for temperature in range(len(found) - 1)]
    if overlaps:
        weakest = int(np.argmin(overlaps))
        upper.axvline(places[weakest : weakest + 2].mean(), color=RED, linestyle=":")
        lower.set_title(f"dotted above: the weakest overlap, {overlaps[weakest]:.0%}")
    # The curves lie evenly in N, from one end of the ladder to the other.
    means = np.array([each.n @ each.shares for each in found])
    chosen = np.unique(abs(means - np.linspace(means.min(), means.max(), _CURVES)[:, None]).argmin(axis=1))
    handles = []
    for index, each in enumerate(found[temperature] for temperature in chosen):
        colour, dashes, _ = look(index)
        handles += lower.plot(each.n, each.shares, color=colour, linestyle=dashes, marker="." * (len(each.n) < 9))
    lower.set(xlabel=N_LABEL, ylabel="share of visits", yscale="log", ylim=(_VISIBLE_TAIL, 1.5))
    lower.locator_params(axis="x", integer=True)
    legend_below(figure, handles, [rf"$\beta = {beta:.3g}$" for beta in betas[chosen]], 3)
    return figure


@styled()
def exchange(run: Run) -> "Figure":
    """A panel for each axis of the ladder."""
    _require_samples(run)
    title = f"{named(run.spec.region)}, {counted(run.histograms.round_trips, 'round trip')}"
    figure, axes = panels(title, *[1.6] * len(run.spec.axes), share_x=False)
    for axis, panel in zip(run.spec.axes, axes, strict=True):
        couplings, rates = np.clip(run.ladder.along(axis), -_WIDEST_BETA, _WIDEST_BETA), run.exchange_rates(axis)
        middles = (couplings[1:] + couplings[:-1]) / 2
        label = "median" if run.spec.joint else "neighbouring replicas"
        panel.plot(middles, np.median(rates, axis=1), "o-", color=BLUE, markersize=2, linewidth=0.6, label=label)
        if run.spec.joint:
            lowest, highest = rates.min(axis=1), rates.max(axis=1)
            panel.fill_between(middles, lowest, highest, color=BLUE, alpha=0.2, linewidth=0, label="range on the grid")
        panel.axhline(LEAST_EXCHANGE, color=RED, linestyle="--", label="warning")
        panel.set(xlabel=_SYMBOLS[axis], ylabel="exchanges accepted", ylim=(0, 1.02))
    handles, labels = axes[0].get_legend_handles_labels()
    legend_below(figure, handles, labels, 3)
    return figure
