"""This module draws figures of the numbers of tilings.

They show g(N) as a curve, g(N,M) as a heat map, the number t(m) of tatami tilings with m monomers, and the
residuals between two results.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.analysis.monomer_curve import MonomerCurve
from tatami_cli.analysis.residuals import Residuals
from tatami_cli.display import forms
from tatami_cli.display.figures.families import by_family, file_of, named_at, pooling, unlike
from tatami_cli.display.figures.style import (
    BLUE,
    CURVE_POINTS,
    LOW_INCHES,
    MAIN_INCHES,
    MOST_MARKERS,
    N_LABEL,
    RED,
    legend_below,
    panels,
    styled,
)
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts, Level, scientific
from tatami_cli.results.exact import ExactCounts
from tatami_cli.results.named import Result
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import JOINT_CURE, InputError, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A title gives an exact count of up to this many digits in full. It was set by eye.
_MOST_PLAIN_DIGITS = 9
# Residuals are drawn over a band of so many standard errors to each side, which should hold 95% of them.
_BAND_SIGMAS = 2
_M_LABEL = "$M$, dominoes"


def _typeset(level: Level) -> str:
    """Write a count, with its error, as a formula for a title."""
    if level.integer is not None and level.integer < 10**_MOST_PLAIN_DIGITS:
        return f"$g({level.N})={level.integer:,}$".replace(",", r"\,")
    mantissa, power = scientific(level.ln_g, 12)
    number = forms.with_error(float(mantissa), float(mantissa) * (level.ln_g_err or 0)).replace("+-", r"\pm")
    number = f"({number})" if level.ln_g_err else number
    # With spaces, the title might be wrapped inside the formula.
    return rf"$g({level.N}) = {number} \times 10^{{{power}}}$".replace(" ", "")


def _subject(counts: Counts, with_cut: bool = True) -> str:
    """Return the text that says, in a title or a legend, what these counts are of.

    It names the region, any J_d, which tilings were counted if not all were, and how many runs were pooled. An
    upper limit on N is mentioned only if `with_cut` is true.
    """
    parts = [named_at(counts.region, counts.dimer_beta)]
    if counts.monomers is not None:
        parts.append(f"tilings with {counted(counts.monomers, 'monomer')}")
    if counts.is_cut and with_cut:
        parts.append(f"N\u00a0\u2264\u00a0{counts.max_n}")
    return ", ".join(parts) + pooling(counts)


def _method(counts: Counts) -> str:
    if isinstance(counts, ExactCounts):
        return "exact"
    return "contracted" if isinstance(counts, ContractedCounts) else "Monte Carlo"


def _labels(subjects: Sequence[str], results: Sequence[Result]) -> list[str]:
    """Return a distinct legend label for each of the `results`, starting from its text in `subjects`.

    If the results come from different methods (exact, contraction or Monte Carlo), each label names its method.
    """
    methods = [_method(result.counts) for result in results]
    if len(set(methods)) > 1:
        subjects = [f"{subject}, {method}" for subject, method in zip(subjects, methods, strict=True)]
    return unlike(subjects, results)


def _binned(x: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Smooth the `errors` of ln g(N) for a plot against `x`, by binning neighbouring values of N.

    Return the mean x and the root mean square error of each bin, leaving out errors of 0. Each error alone is
    noisy, and thousands would be a smear.
    """
    bins = np.array_split(np.flatnonzero(errors > 0), min(CURVE_POINTS, max(1, (errors > 0).sum())))
    filled = [own for own in bins if own.size]
    return np.array([x[own].mean() for own in filled]), np.sqrt([np.mean(errors[own] ** 2) for own in filled])


@styled()
def dos(results: Sequence[Result]) -> "Figure":
    """Draw ln g(N), with its errors in a panel below. Regions of different sizes are scaled, so that they can be
    compared."""
    curves = by_family(results, lambda result: result.counts.region)
    found = [result.counts.marginal("N") for result, _ in curves]
    several, scaled = len(found) > 1, len({counts.region.lattice.n_max for counts in found}) > 1
    title = "" if several else _subject(found[0])
    if not several and found[0].headline and not found[0].dimer_beta:
        title += f"\n{_typeset(found[0].headline)}"
    estimated = any(counts.ln_g_err.any() for counts in found)
    figure, axes = panels(title, *([MAIN_INCHES, LOW_INCHES] if estimated else [MAIN_INCHES]))

    handles = []
    for counts, (_, (colour, dashes, marker)) in zip(found, curves, strict=True):
        assert counts.N is not None
        cells, n_max = (counts.region.cells, max(1, counts.region.lattice.n_max)) if scaled else (1, 1)
        x, every = counts.N / n_max, max(1, len(counts.N) // max(1, MOST_MARKERS // len(found)))
        style = {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": "none", "markevery": every}
        # The curve is broken where levels are left out.
        gaps = np.searchsorted(counts.N, [first for first, _ in counts.left_out])
        handles += axes[0].plot(np.insert(x, gaps, np.nan), np.insert(counts.ln_g / cells, gaps, np.nan), **style)
        for own in (counts.methods == "sampled", counts.methods == "contraction"):
            if own.any():
                at, errors = _binned(x[own], counts.ln_g_err[own])
                axes[-1].plot(at, errors, color=colour, linestyle=dashes, marker="." * (len(at) == 1))
    weighted = r"$\ln \sum_M g(N,M)\, e^{-J_d M}$" if any(counts.dimer_beta for counts in found) else ""
    axes[0].set_ylabel((weighted or r"$\ln g(N)$") + " per cell" * scaled)
    of_what = "" if weighted else "\nof " + r"$\ln g(N)$"
    if any("contraction" in counts.methods for counts in found):
        axes[-1].set(ylabel="error or bound" + of_what, yscale="log")
    elif estimated:
        axes[-1].set(ylabel="standard error" + of_what, ylim=(0, None))
    axes[-1].set_xlabel(r"$N / N_\mathrm{max}$" if scaled else N_LABEL)
    if not scaled:
        axes[-1].locator_params(axis="x", integer=True, min_n_ticks=1)
    if several:
        legend_below(figure, handles, _labels(list(map(_subject, found)), [result for result, _ in curves]), 3)
    return figure


@styled()
def heatmap(counts: Counts) -> "Figure":
    """Draw log10 g(N,M) as a heat map, up to the highest N that was counted.

    The lines N = Nmax - M and N = Nmax - 2M show where each dimer removes one, or two, of the points at which
    four tiles meet.
    """
    if counts.M is None or counts.N is None:
        raise InputError(f"a heat map needs g(N,M), from a run's file or from `exact`; {JOINT_CURE}")
    figure, (panel,) = panels(_subject(counts), MAIN_INCHES)
    n_max, m_max = counts.region.lattice.n_max, counts.region.m_max
    top = n_max if counts.max_n is None else min(n_max, counts.max_n)
    log_g = np.full((top + 1, m_max + 1), np.nan)
    log_g[counts.N, counts.M] = counts.ln_g / np.log(10)
    image = panel.imshow(log_g, origin="lower", aspect="auto", cmap="viridis", interpolation="nearest")
    blank = "no tiling" if isinstance(counts, ExactCounts) else "not given"
    if counts.monomers is not None:
        blank = "none counted"
    figure.colorbar(image, label=rf"$\log_{{10}} g(N,M)$; white: {blank}")
    m = np.array([counts.region.placed_dimers, m_max])
    panel.plot(m, n_max - 2 * (m - m[0]), "-", color=RED, label=r"$N_\mathrm{max} - 2M$")
    if n_max - (m[1] - m[0]) <= top:
        panel.plot(m, n_max - (m - m[0]), "--", color="black", label=r"$N_\mathrm{max} - M$")
    panel.set(xlabel=_M_LABEL, ylabel=N_LABEL, xlim=(-0.5, m_max + 0.5), ylim=(-0.5, top + 0.5))
    panel.locator_params(integer=True, min_n_ticks=1)
    panel.tick_params(direction="out")
    handles, labels = panel.get_legend_handles_labels()
    legend_below(figure, handles, labels, 2)
    return figure


@styled()
def monomers(found: Sequence[MonomerCurve]) -> "Figure":
    """Draw the logarithm of the number of tilings against the number of monomers.

    For a square region, the known closed form is drawn too. A panel below then shows by how many standard
    errors the estimates differ from it.
    """
    curves = by_family(found, lambda curve: curve.result.counts.region)
    is_tatami, several = all(curve.n == 0 for curve in found), len(found) > 1
    subjects = [
        _subject(curve.result.counts, with_cut=False)
        + (", any N" if curve.n is None else f", N\u00a0=\u00a0{curve.n}" * (not is_tatami))
        for curve, _ in curves
    ]
    has_sigmas = any(np.isfinite(curve.sigmas).any() for curve in found)
    figure, axes = panels("" if several else subjects[0], MAIN_INCHES, *[LOW_INCHES] * has_sigmas)
    handles, closed_forms = [], []
    for curve, (colour, dashes, marker) in curves:
        every = max(1, len(curve.monomers) // MOST_MARKERS)
        style = {"color": colour, "marker": marker, "markerfacecolor": "none", "markersize": 5, "markevery": every}
        handles += axes[0].plot(curve.monomers, curve.ln_g, linestyle=dashes, linewidth=0.6, **style)
        axes[0].vlines(curve.monomers, curve.ln_g - curve.ln_g_err, curve.ln_g + curve.ln_g_err, color=colour)
        if np.isfinite(curve.closed_form).any():
            closed_forms += axes[0].plot(curve.monomers, curve.closed_form, "k.", markersize=2.5, markevery=every)
        if has_sigmas:
            axes[1].plot(curve.monomers, curve.sigmas, linestyle="", **style)
    axes[0].set_ylabel(r"$\ln t(m)$, tatami tilings" if is_tatami else "ln of the number of tilings")
    if has_sigmas:
        _frame_residuals(axes[1])
        axes[1].set_ylabel("off by, in\nstandard errors")
    axes[-1].set_xlabel("$m$, monomers")
    axes[-1].locator_params(axis="x", integer=True, min_n_ticks=1, steps=[1, 2, 4, 10])
    if several or closed_forms:
        results = [curve.result for curve, _ in curves]
        labels = _labels(subjects, results) if several else [_method(results[0].counts)]
        legend_below(figure, handles + closed_forms[:1], labels + ["closed form"] * bool(closed_forms), 3)
    return figure


def _frame_residuals(panel: "Axes", band: float = _BAND_SIGMAS) -> None:
    """Shade the band that should hold most residuals, and give the panel an equal range to each side of zero."""
    panel.axhspan(-band, band, color="0.92", linewidth=0, zorder=0)
    panel.axhline(0, color="grey", linewidth=0.6, zorder=1)
    reach = 1.15 * max(band + 1, *abs(panel.dataLim.intervaly))
    panel.set_ylim(-reach, reach)


@styled()
def residuals(found: Residuals) -> "Figure":
    """Draw the difference in ln g between two results, the first minus the second, in units of its error.

    Values from a tensor contraction get another marker, since their unit is an error bound and not a standard
    error.
    """
    pair = found.first, found.second
    j_d = found.first.counts.dimer_beta or found.second.counts.dimer_beta
    names = [file_of(result) or f"the {word} result" for word, result in zip(("first", "second"), pair, strict=True)]
    title = f"{named_at(found.first.counts.region, j_d)}\n" + " against ".join(
        name + pooling(result.counts) for name, result in zip(names, pair, strict=True)
    )
    figure, (panel,) = panels(title, MAIN_INCHES)
    kinds = [(~found.is_sampled, RED, "x", "contracted, in units of the bound")]
    if found.rms is not None:
        kinds.insert(0, (found.is_sampled, BLUE, "o", f"sampled, with a root mean square of {found.rms:.2f}"))
    size = 3 if len(found.sigmas) <= CURVE_POINTS else 1.5
    for own, colour, marker, label in kinds:
        if own.any():
            panel.plot(found.places[own], found.sigmas[own], marker, color=colour, markersize=size, label=label)
    if found.contradictions:
        panel.plot([], [], " ", label=f"not drawn: {counted(found.contradictions, 'level')} in plain contradiction")
    _frame_residuals(panel, 0 if found.rms is None else _BAND_SIGMAS)
    unit = "bounds" if found.rms is None else "standard errors"
    panel.set(xlabel=N_LABEL if found.axis == "N" else _M_LABEL, ylabel=rf"difference in $\ln g$, in {unit}")
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    handles, labels = panel.get_legend_handles_labels()
    legend_below(figure, handles, labels, 1)
    return figure
