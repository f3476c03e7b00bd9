"""The result of `reweight`, `contract` or `exact`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tatami_cli.display import forms
from tatami_cli.display.region import titled
from tatami_cli.display.streams import emit, print_warnings, tell
from tatami_cli.exact.closed_forms import square_tatami_by_monomers
from tatami_cli.results.counts import Check, CheckKind, Counts, Level, exact_level
from tatami_cli.results.warnings import Code
from tatami_cli.support.errors import counted
from tatami_cli.support.version import __version__

_MOST_ROWS = 130  # a 12x12 square is shown whole
_MOST_STRETCHES = 6
_COMPARISON = ["exact_ln_g", "exact_g", "sigmas"]


def print_counts(counts: Counts, form: str) -> None:
    exact = counts.compared_with
    if form == "table":
        emit("\n".join(filter(None, _sections(counts, exact))))
    else:
        rows = level_rows(counts, with_zeros=counts.monomers is not None)
        if exact:
            rows = [row | _comparison(level, exact) for row, level in zip(rows, counts.levels, strict=True)]
        if form == "csv":
            columns = [*level_columns(counts), *forms.COUNT_COLUMNS, *(_COMPARISON if exact else [])]
            forms.emit_csv(columns, rows)
            if counts.integers is None and counts.left_out:  # a table of numbers has no place for that
                tell(_left_out(counts))
        else:
            if counts.integers is None:
                rows = [row | {"method": method} for row, method in zip(rows, counts.methods.tolist(), strict=True)]
            forms.emit_json(as_document(counts, rows))
    print_warnings(warning.message for warning in counts.warnings)


def level_columns(counts: Counts) -> list[str]:
    return [name for name in "NM" if getattr(counts, name) is not None]


def level_rows(counts: Counts, with_zeros: bool) -> list[dict[str, Any]]:
    """`with_zeros` adds a row for each N up to `max_n` that has no tiling, so that a sequence has no gaps."""
    rows = [forms.level_row(level) for level in counts.levels]
    if not with_zeros or counts.max_n is None:
        return rows
    zero: dict[str, Any] = {"ln_g": None, "ln_g_err": 0.0, "g": "0"}
    if counts.M is not None:
        zero = {"M": None if counts.monomers is None else counts.region.dimers_beside(counts.monomers)} | zero
    last = min(counts.max_n, counts.region.lattice.n_max + _MOST_ROWS)  # for a --max-n that only means "all"
    missing = set(range(last + 1)) - {row["N"] for row in rows}
    return sorted([*rows, *({"N": n} | zero for n in missing)], key=lambda row: row["N"])


def _known(level: Level, exact: Counts | None) -> Check | None:
    if exact is None or (exact.max_n is not None and (level.N or 0) > exact.max_n):
        return None
    known = exact.by_place.get((level.N, level.M), None if exact.is_unsampled_table else exact_level(0))
    return known and Check(CheckKind.GIVEN, "", level, known)


def _comparison(level: Level, exact: Counts) -> dict[str, Any]:
    check = _known(level, exact)
    if check is None:
        return dict.fromkeys(_COMPARISON)
    ln_g = None if check.known.integer == 0 else check.known.ln_g
    return {"exact_ln_g": ln_g, "exact_g": forms.level_row(check.known)["g"], "sigmas": check.sigmas}


def as_document(counts: Counts, rows: list[dict[str, Any]]) -> dict[str, Any]:
    document = {
        "tatami_version": __version__,
        "region": counts.region.as_section(),
        "finished": counts.finished,
        "exact": counts.integers is not None,
        "max_n": counts.max_n,
        "monomers": counts.monomers,
        "headline": counts.headline and forms.level_row(counts.headline) | _method_of_headline(counts),
        "anchors": [{"beta": a.beta, "ln_Z": a.ln_z, "ln_Z_err": a.ln_z_err} for a in counts.anchors],
        "headline_without_anchors": counts.free_headline and forms.level_row(counts.free_headline),
        "cold_check": counts.cold_check,
        "warnings": [warning._asdict() for warning in counts.warnings],
        "checks": [
            {
                "name": check.name,
                "estimate": check.estimate and forms.level_row(check.estimate),
                "exact_g": forms.level_row(check.known)["g"],
                "sigmas": check.sigmas,
            }
            for check in counts.checks
        ],
        "rows": rows,
    }
    if len(level_columns(counts)) == 2:
        document["marginal_N"] = [forms.level_row(level) for level in counts.marginal("N").levels]
    if counts.is_unsampled_table:
        document["tolerance"] = counts.tolerance
    if counts.integers is None:
        document["left_out"] = counts.left_out
    return document


def _method_of_headline(counts: Counts) -> dict[str, str]:
    if counts.integers is not None or counts.headline is None:
        return {}
    is_contracted = counts.N is not None and counts.methods[0] == "contraction"
    return {"method": "exact" if counts.headline.ln_g_err == 0 else "contraction" if is_contracted else "sampled"}


def _sections(counts: Counts, exact: Counts | None) -> Iterable[str]:
    """The headline comes last, where it stays on the screen."""
    region = counts.region
    yield forms.paragraph(titled(region))
    if counts.monomers is not None:
        yield from _with_monomers(counts, counts.monomers)
        return
    yield _joint_summary(counts, exact) if len(level_columns(counts)) == 2 else _level_table(counts, exact)
    yield _methods(counts)
    if counts.is_unsampled_table:
        yield forms.paragraph(_left_out(counts))
        if counts.cold_check:
            yield forms.paragraph(
                "The coldest contractions agree with the exact g(0), so they have lost no large part."
            )
        return
    if counts.integers is None and counts.left_out:
        yield forms.paragraph(_left_out(counts))
    if exact:
        yield _agreement(counts, exact)
    if counts.checks:
        rows = [[check.name, *_beside(check)] for check in counts.checks]
        yield forms.table(["check", "estimate", "exact", "off by"], rows, left=[0])
    yield _normalisation(counts)
    if counts.headline and counts.replicates is not None:
        yield forms.paragraph(cold_check_text(counts))
    if counts.headline is None:
        yield (
            "There is no count of the lowest level.\n"
            if counts.max_n is None
            else f"No tiling has N <= {counts.max_n}.\n"
        )
    elif _is_of_tatami(counts):
        yield forms.paragraph(f"Tatami tilings: {forms.headline_text(counts.headline)}")
    else:
        if region.placed and region.rim.is_wall:
            yield "The placed tiles leave no tatami tiling.\n"
        yield forms.paragraph(f"Tilings at the lowest N: {forms.headline_text(counts.headline)}")


def _is_of_tatami(counts: Counts) -> bool:
    """Is that what its headline counts?"""
    return counts.region.rim.lowest_n == 0 or (counts.headline is not None and counts.headline.N == 0)


def cold_check_text(counts: Counts) -> str:
    if counts.headline and counts.headline.ln_g_err == 0:
        return f"The count at N = {counts.headline.N} is exact, and not sampled."
    if not counts.cold_check:
        return "No second method has checked the lowest levels."
    exact = "the exact g(0)" if counts.headline and counts.headline.N == 0 else "an exact count"
    method = exact if counts.cold_check == "exact" else "ln Z from a contraction"
    failed = any(warning.code == Code.ANCHOR_CHECK for warning in counts.warnings)
    return f"The lowest levels were checked against {method}" + ("; see the warning." if failed else ", and agree.")


def _methods(counts: Counts) -> str:
    bounds = counts.ln_g_err[counts.methods == "contraction"]
    if not bounds.size:
        return ""
    levels = counts.region.lattice.n_max + 1
    return forms.paragraph(
        f"A contraction gave {bounds.size:,} of the {levels:,} levels. For those, +- is a bound, of "
        f"{bounds.max():.2g} at most."
    )


def _left_out(counts: Counts) -> str:
    if not counts.left_out:
        return "No level is left out."
    stretches = [f"{first:,}" if first == last else f"{first:,} to {last:,}" for first, last in counts.left_out]
    if len(stretches) > _MOST_STRETCHES:
        stretches[_MOST_STRETCHES - 1 : -1] = ["..."]
    if not counts.is_unsampled_table:
        index = "M" if counts.N is None else "N"
        return f"Left out, since the run does not support them: {index} = {', '.join(stretches)}."
    text = f"Left out, for want of a bound below {counts.tolerance:g}: N = {', '.join(stretches)}."
    return text if counts.warnings else f"{text} Add --whole to go on to those."


def _normalisation(counts: Counts) -> str:
    held_to = []
    if counts.anchors:
        betas = " to ".join(dict.fromkeys(f"{anchor.beta:g}" for anchor in (counts.anchors[0], counts.anchors[-1])))
        held_to.append(f"{counted(len(counts.anchors), 'anchor')} (ln Z at beta = {betas})")
    if counts.exact_levels:
        held_to.append(counted(counts.exact_levels, "exact level"))
    if not held_to:
        return ""
    text = forms.paragraph(f"Held to {' and '.join(held_to)}.")
    if counts.free_headline:
        text += f"Normalised at Nmax alone: {forms.headline_text(counts.free_headline)}\n"
    return text


def _with_monomers(counts: Counts, monomers: int) -> Iterable[str]:
    rows = [[row["N"], "-" if row["M"] is None else row["M"], row["g"]] for row in level_rows(counts, with_zeros=True)]
    yield forms.table(["N", "M", "g"], rows) if rows else ""
    kind = "Tatami tilings" if _is_of_tatami(counts) else "Tilings at the lowest N"
    number = forms.count_text(counts.headline) if counts.headline else 0
    yield forms.paragraph(f"{kind} with {counted(monomers, 'monomer')}: {number}")


def _beside(check: Check) -> list[str]:
    estimate = forms.count_text(check.estimate) if check.estimate else "not given"
    return [estimate, forms.count_text(check.known), "" if check.sigmas is None else f"{check.sigmas:+.1f} s.e."]


def _level_table(counts: Counts, exact: Counts | None) -> str:
    (index,), levels = level_columns(counts), counts.levels
    shown, remark = list(range(len(levels))), ""
    if len(levels) > _MOST_ROWS:
        shown = sorted({*shown[:10], *np.linspace(0, len(levels) - 1, 21).astype(int).tolist(), *shown[-5:]})
        remark = f"{len(shown)} of {len(levels):,} levels are shown; --format csv gives them all.\n"
    rows, has_methods = [], "contraction" in counts.methods
    for place in shown:
        level = levels[place]
        check, ln_g = _known(level, exact), forms.with_error(level.ln_g, level.ln_g_err)
        method = [counts.methods[place]] if has_methods and not exact else []
        rows.append([getattr(level, index), ln_g, *(_beside(check) if check else [forms.count_text(level)]), *method])
    header = [index, "ln g", "g", *(["method"] if has_methods and not exact else [])]
    header += ["contraction" if exact.is_unsampled_table else "exact", "off by"] if exact else []
    return forms.table(header, rows) + remark if rows else ""


def _joint_summary(counts: Counts, exact: Counts | None) -> str:
    """The lowest row by monomers, with every M for which a count is known or lies between those seen."""
    if counts.N is None or counts.M is None or not len(counts.N):
        return ""
    cells, n = counts.region.cells, int(counts.N[0])
    side = counts.region.walled_square if n == 0 else None
    known = {level.M or 0: level.integer for level in exact.levels if n == level.N} if exact else {}
    if side and not exact:
        known = {(cells - m) // 2: square_tatami_by_monomers(side, m) for m in range(side % 2, side + 1, 2)}
    dimers = [*counts.M[n == counts.N].tolist(), *known]
    rows = []
    for m in range(max(dimers), min(dimers) - 1, -1):
        level = counts.level(n, m)
        if level or counts.integers is None:
            check = Check(CheckKind.GIVEN, "", level, exact_level(known.get(m) or 0))
            rows.append([cells - 2 * m, m, *_beside(check)[: 3 if known else 1]])
    header = ["monomers", "M", f"g({n}, M)", *(["exact" if exact else "t(m)", "off by"] if known else [])]
    seen = " with counts" if counts.integers is None else ""
    extent = f"N from {n} to {counts.N[-1]} and M from {counts.M.min()} to {counts.M.max()}"
    text = f"g(N,M) has {len(counts.N):,} levels{seen}, with {extent}; --format csv gives them all."
    if known and not exact:
        text += " t(m) is the closed form for the tatami tilings of a square with m monomers."
    return f"{forms.paragraph(text)}\n{forms.table(header, rows)}"


def _agreement(counts: Counts, exact: Counts) -> str:
    checks = [(method, _known(level, exact)) for method, level in zip(counts.methods, counts.levels, strict=True)]
    impossible = sum(check.known.integer == 0 for _, check in checks if check)
    seen, kind = (
        sum(bool(check) for _, check in checks) - impossible,
        "contracted" if exact.is_unsampled_table else "exact",
    )
    sampled, contracted = (
        [abs(check.sigmas) for method, check in checks if method == wanted and check and check.sigmas is not None]
        for wanted in ("sampled", "contraction")
    )
    text = f"{seen:,} of the {len(exact.levels):,} {kind} levels have a count"
    if sampled:
        text += (
            f"; {'the sampled ones' if contracted else 'they'} are off by {np.sqrt(np.mean(np.square(sampled))):.2f} "
            f"standard errors (root mean square), and at most {max(sampled):.1f}"
        )
    if contracted:
        text += f"; those of the run's contraction are off by at most {max(contracted):.2f} of their bounds"
    if impossible:
        text += f"; {impossible:,} levels were seen that the exact table does not have"
    return forms.paragraph(text + ".")
