"""The text for people that `reweight`, `contract` and `exact` print."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from tatami_cli.analysis.by_monomers import lowest_row
from tatami_cli.display import forms
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Check, Counts, at_dimer_beta
from tatami_cli.results.sampled import SampledCounts
from tatami_cli.results.tables import titled
from tatami_cli.support.errors import counted

# A table of more levels than this is shown in part. The number lets the 122 levels of a 12x12 square be shown whole.
_MOST_ROWS = 130
# At most this many stretches of missing levels are named. It was set by judgement.
_MOST_STRETCHES = 6


def sections(counts: Counts) -> Iterator[str]:
    """Yield, in order, the paragraphs and tables that present these counts of tilings on a terminal.

    The main result, the count at the lowest N, comes last, where it stays on the screen.
    """
    yield forms.paragraph(titled(counts.region) + at_dimer_beta(counts.dimer_beta))
    if counts.dimer_beta:
        yield forms.paragraph("Here g(N) is a sum of weights: that of exp(-J_d M) over the tilings of the level N.")
    if counts.monomers is not None:
        yield from _with_monomers(counts, counts.monomers)
        return
    yield _joint_summary(counts) if len(counts.split_by) == 2 else _level_table(counts)
    if isinstance(counts, ContractedCounts):
        yield from _about_a_contraction(counts)
        return
    if isinstance(counts, SampledCounts):
        yield from _about_a_run(counts)
    if counts.headline is None:
        yield (
            "There is no count of the lowest level.\n"
            if counts.max_n is None
            else f"No tiling has N <= {counts.max_n}.\n"
        )
        return
    if not _is_of_tatami(counts) and counts.region.placed and counts.region.rim.is_wall:
        yield "The placed tiles leave no tatami tiling.\n"
    yield forms.paragraph(f"{_headline_name(counts)}: {forms.headline_text(counts.headline)}")


def _is_of_tatami(counts: Counts) -> bool:
    """Tell whether the main result, the count at the lowest N, is that of the tatami tilings, which have N = 0."""
    return counts.region.rim.lowest_n == 0 or (counts.headline is not None and counts.headline.N == 0)


def _headline_name(counts: Counts) -> str:
    if counts.dimer_beta:
        level = "tatami tilings" if _is_of_tatami(counts) else "lowest level"
        return f"Weight of the {level}{at_dimer_beta(counts.dimer_beta)}"
    return "Tatami tilings" if _is_of_tatami(counts) else "Tilings at the lowest N"


def _about_a_contraction(counts: ContractedCounts) -> Iterator[str]:
    if (bounds := counts.ln_g_err[counts.methods == "contraction"]).size:
        yield forms.paragraph(
            f"A contraction gave {bounds.size:,} of the {counts.region.lattice.n_max + 1:,} levels. For those, +- is a "
            f"bound, of {bounds.max():.2g} at most."
        )
    yield forms.paragraph(left_out_text(counts))
    if counts.cold_check:
        yield forms.paragraph("The coldest contractions agree with the exact g(0), so they have lost no large part.")


def _about_a_run(counts: SampledCounts) -> Iterator[str]:
    tally, bounds = Counter(counts.methods.tolist()), counts.ln_g_err[counts.methods == "contraction"]
    yield forms.paragraph(
        f"The result has {counted(len(counts.ln_g), 'level')}: {tally['sampled']:,} sampled, "
        f"{tally['contraction']:,} contracted and {tally['exact']:,} counted exactly."
        + (f" For a contracted level, +- is a bound, of {bounds.max():.2g} at most." if bounds.size else "")
    )
    if counts.left_out:
        yield forms.paragraph(left_out_text(counts))
    if counts.compared_with:
        yield _agreement(counts, counts.compared_with)
    if counts.checks:
        rows = [[check.name, *_beside(check)] for check in counts.checks]
        yield forms.table(["check", "estimate", "exact", "off by"], rows, left=[0])
    yield _normalisation(counts)
    if counts.headline:
        yield forms.paragraph(cold_check_text(counts))


def cold_check_text(counts: SampledCounts) -> str:
    """Return a sentence that says how a run's sampled counts at the lowest N were checked, and with what outcome.

    The check is against an exact count, or against ln Z from a tensor contraction.
    """
    if counts.headline and counts.headline.ln_g_err == 0:
        return f"The count at N = {counts.headline.N} is exact, and not sampled."
    if not counts.cold_check:
        return "No second method has checked the lowest levels."
    exact = "the exact g(0)" if counts.headline and counts.headline.N == 0 else "an exact count"
    method = exact if counts.cold_check == "exact" else "ln Z from a contraction"
    outcome = "; see the warning." if counts.fails_its_cold_check else ", and agree."
    return f"The lowest levels were checked against {method}{outcome}"


def left_out_text(counts: Counts) -> str:
    """Return a sentence that names the values of N (or of M) for which a result gives no count, and says why."""
    if not counts.left_out:
        return "No level is left out."
    stretches = [f"{first:,}" if first == last else f"{first:,} to {last:,}" for first, last in counts.left_out]
    if len(stretches) > _MOST_STRETCHES:
        stretches[_MOST_STRETCHES - 1 : -1] = ["..."]
    levels = f"{counts.split_by[0]} = {', '.join(stretches)}"
    if not isinstance(counts, ContractedCounts):
        return f"Left out, since the run does not support them: {levels}."
    text = f"Left out, for want of a bound below {counts.tolerance:g}: {levels}."
    return text if counts.warnings else f"{text} Add --whole to go on to those."


def _normalisation(counts: SampledCounts) -> str:
    """Return the text that says which exact counts and contracted values of ln Z the sampled g(N) was fitted to.

    It also gives the count at the lowest N without that fit. The text is empty if there was no fit.
    """
    known = []
    if counts.anchors:
        betas = " to ".join(dict.fromkeys(f"{anchor.beta:g}" for anchor in (counts.anchors[0], counts.anchors[-1])))
        known.append(
            f'{counted(len(counts.anchors), "value")} of ln Z from contractions ("anchors", at beta = {betas})'
        )
    if counts.exact_levels:
        known.append(counted(counts.exact_levels, "exactly counted level"))
    if not known:
        return ""
    text = forms.paragraph(f"To make their errors smaller, the sampled counts were fitted to {' and '.join(known)}.")
    if counts.free_headline:
        text += forms.paragraph(f"Without that fit: {forms.headline_text(counts.free_headline)}")
    return text


def _with_monomers(counts: Counts, monomers: int) -> Iterator[str]:
    rows = [[row["N"], "-" if row["M"] is None else row["M"], row["g"]] for row in counts.rows()]
    yield forms.table(["N", "M", "g"], rows) if rows else ""
    number = forms.count_text(counts.headline) if counts.headline else 0
    yield forms.paragraph(f"{_headline_name(counts)} with {counted(monomers, 'monomer')}: {number}")


def _beside(check: Check) -> list[str]:
    """Return three cells of a table: the estimate, the known count, and their distance in standard errors."""
    estimate = forms.count_text(check.estimate) if check.estimate else "not given"
    return [estimate, forms.count_text(check.known), "" if check.sigmas is None else f"{check.sigmas:+.1f} s.e."]


def _compared_with(counts: Counts) -> Counts | None:
    return counts.compared_with if isinstance(counts, SampledCounts) else None


def _level_table(counts: Counts) -> str:
    (index,), levels, other = counts.split_by, counts.levels, _compared_with(counts)
    shown, remark = list(range(len(levels))), ""
    if len(levels) > _MOST_ROWS:
        shown = sorted({*shown[:10], *np.linspace(0, len(levels) - 1, 21).astype(int).tolist(), *shown[-5:]})
        remark = f"{len(shown)} of {len(levels):,} levels are shown; --format csv gives them all.\n"
    rows, has_methods = [], "contraction" in counts.methods and not other
    for place in shown:
        level = levels[place]
        check = counts.comparison(level) if isinstance(counts, SampledCounts) else None
        cells = _beside(check) if check else [forms.count_text(level), *[counts.methods[place]] * has_methods]
        rows.append([getattr(level, index), forms.with_error(level.ln_g, level.ln_g_err), *cells])
    header = [index, "ln g", "g", *["method"] * has_methods]
    header += ["contraction" if isinstance(other, ContractedCounts) else "exact", "off by"] if other else []
    return forms.table(header, rows) + remark if rows else ""


def _joint_summary(counts: Counts) -> str:
    """Return text that gives the ranges of N and M in g(N,M), and tabulates its lowest N by number of monomers."""
    if counts.N is None or counts.M is None or not len(counts.N):
        return ""
    other = _compared_with(counts)
    n, checks, has_known = lowest_row(counts, other)
    rows = [[counts.region.cells - 2 * m, m, *_beside(check)[: 3 if has_known else 1]] for m, check in checks.items()]
    header = ["monomers", "M", f"g({n}, M)", *(["exact" if other else "t(m)", "off by"] if has_known else [])]
    seen = " with counts" if isinstance(counts, SampledCounts) else ""
    extent = f"N from {n} to {counts.N[-1]} and M from {counts.M.min()} to {counts.M.max()}"
    text = f"g(N,M) has {len(counts.N):,} levels{seen}, with {extent}; --format csv gives them all."
    if has_known and not other:
        text += " t(m) is the closed form for the tatami tilings of a square with m monomers."
    return f"{forms.paragraph(text)}\n{forms.table(header, rows)}"


def _agreement(counts: SampledCounts, other: Counts) -> str:
    found, kind = counts.agreement(), "contracted" if isinstance(other, ContractedCounts) else "exact"
    text = f"{found.shared:,} of the {len(other.levels):,} {kind} levels have a count"
    if found.rms_sigmas is not None:
        text += (
            f"; {'they' if found.most_bounds is None else 'the sampled ones'} are off by {found.rms_sigmas:.2f} "
            f"standard errors (root mean square), and at most {found.most_sigmas:.1f}"
        )
    if found.most_bounds is not None:
        text += f"; those of the run's contraction are off by at most {found.most_bounds:.2f} of their bounds"
    if found.impossible:
        text += f"; {found.impossible:,} levels were seen that the exact table does not have"
    return forms.paragraph(text + ".")
