"""The result of `exact --each`: one count for each value of a key."""

from collections.abc import Iterable
from typing import Any

from tatami_cli.api.request import Request
from tatami_cli.display import forms
from tatami_cli.display.recurrence import describe
from tatami_cli.display.streams import emit, tell
from tatami_cli.exact.recurrence import Recurrence, find_recurrence
from tatami_cli.inputs.each import Each
from tatami_cli.results.counts import digits
from tatami_cli.results.exact import ExactCounts
from tatami_cli.results.tables import as_table
from tatami_cli.support.errors import counted, warn

Row = dict[str, Any]

_LONGEST_BFILE_LINE = 1000


def print_series(each: Each, results: Iterable[ExactCounts], request: Request, form: str, recurrence: bool) -> None:
    """What has been counted is printed, also if a later value fails or is interrupted. CSV and a b-file come as they
    are counted. Their sequence, and that of the `recurrence`, is the count at the highest N that was asked for."""
    level = request.job.max_n or 0
    terms: list[int] = []
    longest = 0  # of the lines of a b-file
    kept: list[Row] = []  # for a table its rows, and for JSON its results
    try:
        for value, counts in zip(each.values, results, strict=True):
            term = sum(found.integer or 0 for found in counts.levels if level == found.N)
            if form == "bfile":
                emit(line := f"{value} {digits(term)}\n")
                longest = max(longest, len(line) - 1)
            elif form == "csv":
                last = ["monomers"] if request.job.joint else []
                columns = [each.key, *counts.column_names(), *last]
                forms.emit_csv(as_table(_rows(each, value, counts), columns), header=not terms)
            elif form == "json":
                kept.append(counts.document() | {"rows": counts.rows_with_zeros()})
            else:
                kept += _rows(each, value, counts)
            terms.append(term)
    finally:
        if terms:
            found = find_recurrence(terms) if recurrence else None
            remarks = describe(found, terms, each, level) if recurrence else []
            if form == "json":
                gained = _as_json(found) if recurrence else {}
                forms.emit_json({"each": each.dotted, "results": kept} | gained)
            elif form == "table":
                _print_table(each, kept, request, remarks)
            else:
                for remark in remarks:
                    tell(remark)
    if form == "bfile" and each.values.step != 1:
        warn("the indices of this b-file leave gaps, but the OEIS takes only consecutive ones.")
    if form == "bfile" and request.job.joint and request.job.monomers is None and not request.fewest:
        tell("Each term is summed over the number of dominoes; --format csv keeps them apart.")
    if longest > _LONGEST_BFILE_LINE:
        warn(f"lines have up to {longest:,} characters, but the OEIS takes b-files with {_LONGEST_BFILE_LINE:,}.")


def _as_json(found: Recurrence | None) -> dict[str, Any]:
    """Many readers of JSON round a long integer, so the coefficients also come as text, as the counts do."""
    exact = found and {part: list(map(digits, getattr(found, part))) for part in ("numerator", "denominator")}
    return {"recurrence": found and found._asdict(), "recurrence_exact": exact}


def _rows(each: Each, value: int, counts: ExactCounts) -> list[Row]:
    cells = counts.region.cells
    return [
        {each.key: value, **row, "monomers": counts.monomers if row.get("M") is None else cells - 2 * row["M"]}
        for row in counts.rows_with_zeros()
    ]


def _print_table(each: Each, rows: list[Row], request: Request, remarks: list[str]) -> None:
    if request.job.monomers is not None:
        by_dimers = ["M"]
        remarks = [f"These are the tilings with {counted(request.job.monomers, 'monomer')}.", *remarks]
    else:
        by_dimers = ["monomers", "M"] if request.job.joint else []
    columns = [each.key, "N", *by_dimers, "g"]
    lines = [["-" if row[column] is None else row[column] for column in columns] for row in rows]
    emit("\n".join([forms.table(columns, lines), *(forms.paragraph(text, whole_words=True) for text in remarks)]))
