"""Figures fit for a paper. matplotlib is an extra, so it is imported only when one is drawn."""

import io
import warnings
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tatami_cli.analysis.diagnostics import LEAST_EXCHANGE
from tatami_cli.analysis.scaling import SQUARE_SLOPE, Study
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.model.counts import Counts
from tatami_cli.model.ladder import Axis
from tatami_cli.model.run import Run
from tatami_cli.output.forms import headline_text
from tatami_cli.output.streams import printable, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
_BLUE, _RED, *_ = _COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_N_LABEL = "$N$, points where four tiles meet"
_MOST_CURVES = 48


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    if not find_spec("matplotlib"):
        raise InputError('figures need matplotlib; install the extra with pip install ".[plot]" in the source folder')


def save(figure: "Figure", path: Path) -> None:
    from matplotlib import rcParams

    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        try:
            figure.savefig(image, format=path.suffix.lower()[1:], dpi=200)
        except RuntimeError:
            if not rcParams["text.usetex"]:
                raise
            raise TatamiError(
                "matplotlib is set to use LaTeX, which is missing or failed; set text.usetex: False in matplotlibrc"
            ) from None
    write_file(path, image.getvalue())


def _figure(title: object, *heights: float) -> tuple["Figure", Any]:
    """Panels, one above the other, that share their x axis."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 0.9 + sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    panels[0].set_title(str(title).replace("+-", "±"), fontsize="medium")
    return figure, panels


def _require_samples(run: Run) -> None:
    if not run.histograms.levels.size:
        raise TatamiError(f"{run.name} has no samples yet; let `tatami run` go on")


def dos(counts: Counts) -> "Figure":
    counts = counts.marginal("N")
    title = f"{counts.region}: {headline_text(counts.headline)}" if counts.headline else counts.region
    figure, (upper, lower) = _figure(title, 2.8, 1.1)
    marker = "." if len(counts.ln_g) < 150 else ""
    upper.fill_between(counts.N, counts.ln_g - counts.ln_g_err, counts.ln_g + counts.ln_g_err, color=_BLUE, alpha=0.3)
    upper.plot(counts.N, counts.ln_g, marker=marker, color=_BLUE, linewidth=1)
    upper.set_ylabel(r"$\ln g(N)$")
    # The band is far thinner than the line above, so it gets a panel of its own.
    lower.fill_between(counts.N, -counts.ln_g_err, counts.ln_g_err, color=_BLUE, alpha=0.3, linewidth=0)
    lower.axhline(0, color=_BLUE, linewidth=1)
    lower.set(xlabel=_N_LABEL, ylabel="error band\n(1 standard error)")
    return figure


def histograms(run: Run) -> "Figure":
    """Of a joint run, those on the line of the grid nearest to J_d = 0."""
    from matplotlib import cm, colors

    _require_samples(run)
    betas, column = run.ladder.betas, int(abs(run.ladder.dimer_betas).argmin())
    rows = np.unique(np.linspace(0, len(betas) - 1, _MOST_CURVES).round().astype(int))
    line = f", $J_d$ = {run.ladder.dimer_betas[column]:.2f}" if run.spec.joint else ""
    figure, (panel,) = _figure(f"{run.spec.region}: {len(rows)} of {len(betas)} replicas{line}", 3.3)
    shades = cm.ScalarMappable(colors.Normalize(*np.clip(betas[[0, -1]], -20, 20)), "viridis")
    rungs, values, counts = run.histograms.of_rungs(Axis.BETA)
    for row in rows:
        own = rungs == row * run.ladder.shape[1] + column
        panel.plot(values[own], counts[own] / counts[own].sum(), color=shades.to_rgba(betas[row]), linewidth=0.9)
    panel.set(xlabel=_N_LABEL, ylabel="share of visits", yscale="log", ylim=(max(panel.dataLim.y0 / 2, 1e-5), 1.3))
    figure.colorbar(shades, ax=panel, label=r"$\beta$")
    return figure


def exchange(run: Run) -> "Figure":
    _require_samples(run)
    title = f"{run.spec.region}: {run.histograms.round_trips:,} round trips"
    figure, panels = _figure(title, 3.3)
    names = [r"$\beta$", r"$J_d$"][: len(run.spec.axes)]
    for axis, name in zip(run.spec.axes, names, strict=True):
        couplings, rates = run.ladder.along(axis), run.exchange_rates(axis)
        middles, colour = (couplings[1:] + couplings[:-1]) / 2, _COLOURS[2 * axis]
        if run.spec.joint:
            panels[0].fill_between(middles, rates.min(1), rates.max(1), color=colour, alpha=0.2, linewidth=0)
        label = f"along {name}: median and range" if run.spec.joint else "a pair of neighbouring replicas"
        panels[0].plot(middles, np.median(rates, axis=1), "os"[axis] + "-", color=colour, markersize=3, label=label)
    panels[0].axhline(LEAST_EXCHANGE, color=_RED, linestyle="--", linewidth=1, label="warning below this")
    panels[0].set(xlabel=" or ".join(names), ylabel="share of exchanges accepted", ylim=(0, 1.02))
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure


def heatmap(counts: Counts) -> "Figure":
    if counts.M is None or counts.N is None:
        raise InputError("a heat map needs g(N,M); sample with run.joint = true")
    figure, (panel,) = _figure(counts.region, 3.9)
    n_max, m_max = counts.region.lattice.n_max, counts.region.lattice.m_max
    table = np.full((n_max + 1, m_max + 1), np.nan)
    table[counts.N, counts.M] = counts.ln_g / np.log(10)
    image = panel.imshow(table, origin="lower", aspect="auto", cmap="viridis", interpolation="nearest")
    figure.colorbar(image, label=r"$\log_{10} g(N,M)$; white is not seen")
    m = np.array([0, m_max])
    panel.plot(m, n_max - 2 * m, "-", color=_RED, linewidth=1.2, label=r"$N = N_\mathrm{max} - 2M$")
    panel.plot(m, n_max - m, "--", color="black", linewidth=1.2, label=r"$N = N_\mathrm{max} - M$")
    panel.set(xlabel="$M$, dominoes", ylabel=_N_LABEL, xlim=(-0.5, m_max + 0.5), ylim=(-0.5, n_max + 0.5))
    panel.locator_params(integer=True)
    panel.legend(loc="upper right", frameon=False)
    return figure


def scaling(study: Study) -> "Figure":
    levels = {point.level.N for family in study.families for point in family.points}
    name = f"g({levels.pop()})" if len(levels) == 1 else "g"
    figure, (upper, lower) = _figure(rf"Unweighted fits of $Cp + D$; $\ln(2)/4$ = {SQUARE_SLOPE:.4f}", 3.0, 1.4)
    handles, labels = [], []
    for family, colour, marker in zip(study.families, cycle(_COLOURS), cycle("osD^v<>P")):
        p, ln_g, errors = np.array([(x.p, x.level.ln_g, x.level.ln_g_err or 0) for x in family.points]).T
        style = {"fmt": marker, "color": colour, "markersize": 4, "markerfacecolor": "none"}
        handles.append(upper.errorbar(p, ln_g, errors, **style))
        labels.append(printable(family.name).replace("$", r"\$"))
        if family.line:
            upper.plot(p, family.line.at(p), color=colour, linewidth=0.8)
            lower.errorbar(p, ln_g - family.line.at(p), errors, **style, linestyle=":", linewidth=0.8)
            labels[-1] += ": $C$ = {:.4f}, $D$ = {:.2f}".format(*family.line.values)
    upper.set_ylabel(rf"$\ln {name}$")
    upper.legend(handles, ["\u200a" + label for label in labels], frameon=False, fontsize="small")  # "_" would hide one
    lower.axhline(0, color="grey", linewidth=0.6)
    lower.set(xlabel="$p$, boundary length", ylabel="residual from\n$Cp + D$")
    return figure
