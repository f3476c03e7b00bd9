"""This module draws g(N) as a curve, and g(N,M) as a heat map."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display import forms
from tatami_cli.display.figures.style import (
    CURVE_POINTS,
    LOW_INCHES,
    MAIN_INCHES,
    MOST_MARKERS,
    N_LABEL,
    RED,
    legend_below,
    look,
    named,
    panels,
    styled,
)
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts, Level, scientific
from tatami_cli.results.exact import ExactCounts
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import JOINT_CURE, InputError, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A title gives an exact count of up to this many digits in full. It was set by eye.
_MOST_PLAIN_DIGITS = 9


def _typeset(level: Level) -> str:
    """Write a count, with its error, as a formula for a title."""
    if level.integer is not None and level.integer < 10**_MOST_PLAIN_DIGITS:
        return f"$g({level.N}) = {level.integer:,}$".replace(",", r"\,")
    mantissa, power = scientific(level.ln_g, 12)
    number = forms.with_error(float(mantissa), float(mantissa) * (level.ln_g_err or 0)).replace("+-", r"\pm")
    number = f"({number})" if level.ln_g_err else number
    return rf"$g({level.N}) = {number} \times 10^{{{power}}}$".replace(
        " ", ""
    )  # With spaces, the title might be wrapped inside the formula.


def _subject(counts: Counts) -> str:
    """Name the region, and say which of its tilings were counted if not all were."""
    parts = [named(counts.region)]
    if counts.monomers is not None:
        parts.append(f"tilings with {counted(counts.monomers, 'monomer')}")
    if counts.dimer_beta:
        parts.append(f"weighted at $J_d={counts.dimer_beta:g}$")
    if counts.is_cut:
        parts.append(f"N\u00a0\u2264\u00a0{counts.max_n}")
    return ", ".join(parts)


def _binned(x: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return the mean x and the root mean square error of bins of neighbouring levels. Each error alone is noisy,
    and thousands would be a smear."""
    bins = np.array_split(np.flatnonzero(errors > 0), min(CURVE_POINTS, max(1, (errors > 0).sum())))
    filled = [own for own in bins if own.size]
    return np.array([x[own].mean() for own in filled]), np.sqrt([np.mean(errors[own] ** 2) for own in filled])


@styled()
def dos(results: Sequence[Counts]) -> "Figure":
    """Draw ln g(N), with its errors in a panel below. Regions of different sizes are scaled, so that they can be
    compared."""
    results = [counts.marginal("N") for counts in results]
    first, scaled = results[0], len({counts.region.lattice.n_max for counts in results}) > 1
    title = ""
    if len(results) == 1:
        title = _subject(first) + (f"\n{_typeset(first.headline)}" if first.headline else "")
    estimated = not all(isinstance(counts, ExactCounts) for counts in results)
    several = len(results) > 1
    figure, axes = panels(title, *([MAIN_INCHES, LOW_INCHES] if estimated else [MAIN_INCHES]))

    handles, labels = [], []
    for index, counts in enumerate(results):
        assert counts.N is not None
        colour, dashes, marker = look(index)
        cells, n_max = (counts.region.cells, max(1, counts.region.lattice.n_max)) if scaled else (1, 1)
        x, every = counts.N / n_max, max(1, len(counts.N) // (MOST_MARKERS // (4 if several else 1)))
        style = {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": "none", "markevery": every}
        # The curve is broken where a contraction has left out levels.
        gaps = 1 + np.flatnonzero((np.diff(counts.N) > 1) & isinstance(counts, ContractedCounts))
        handles += axes[0].plot(np.insert(x, gaps, np.nan), np.insert(counts.ln_g / cells, gaps, np.nan), **style)
        labels.append(_subject(counts) + (", exact" if isinstance(counts, ExactCounts) else ""))
        for own in (counts.methods == "sampled", counts.methods == "contraction"):
            if own.any():
                axes[-1].plot(*_binned(x[own], counts.ln_g_err[own]), color=colour, linestyle=dashes)
    axes[0].set_ylabel(r"$\ln g(N)$ / cells" if scaled else r"$\ln g(N)$")
    if any("contraction" in counts.methods for counts in results):
        axes[-1].set(ylabel="error or bound\nof " + r"$\ln g(N)$", yscale="log")
    elif estimated:
        axes[-1].set(ylabel="standard error\nof " + r"$\ln g(N)$", ylim=(0, None))
    axes[-1].set_xlabel(r"$N / N_\mathrm{max}$" if scaled else N_LABEL)
    if not scaled:
        axes[-1].locator_params(axis="x", integer=True)
    if several:
        legend_below(figure, handles, labels, 2)
    return figure


def of_counts(found: Sequence[Counts], kind: str | None) -> "Figure":
    """Draw counts as the `kind` asks. By default one joint result becomes a heat map, and anything else curves of ln
    g(N)."""
    if kind == "heatmap" and len(found) > 1:
        raise InputError("a heat map shows one result; give the files of one region")
    is_one_joint = len(found) == 1 and found[0].M is not None
    return heatmap(found[0]) if kind == "heatmap" or (is_one_joint and not kind) else dos(found)


@styled()
def heatmap(counts: Counts) -> "Figure":
    if counts.M is None or counts.N is None:
        raise InputError(f"a heat map needs g(N,M), from a run's file or from `exact`; {JOINT_CURE}")
    figure, (panel,) = panels(_subject(counts), 2.4)
    n_max, m_max = counts.region.lattice.n_max, counts.region.m_max
    log_g = np.full((n_max + 1, m_max + 1), np.nan)
    log_g[counts.N, counts.M] = counts.ln_g / np.log(10)
    image = panel.imshow(log_g, origin="lower", aspect="auto", cmap="viridis", interpolation="nearest")
    blank = "no tiling" if isinstance(counts, ExactCounts) else "not seen"
    if counts.monomers is not None or counts.is_cut:
        blank = "none counted"
    figure.colorbar(image, label=rf"$\log_{{10}} g(N,M)$; white: {blank}")
    m = np.array([counts.region.placed_dimers, m_max])
    panel.plot(m, n_max - 2 * (m - m[0]), "-", color=RED, label=r"$N_\mathrm{max} - 2M$")
    panel.plot(m, n_max - (m - m[0]), "--", color="black", label=r"$N_\mathrm{max} - M$")
    panel.set(xlabel="$M$, dominoes", ylabel=N_LABEL, xlim=(-0.5, m_max + 0.5), ylim=(-0.5, n_max + 0.5))
    panel.locator_params(integer=True)
    panel.legend(loc="upper right")
    return figure
