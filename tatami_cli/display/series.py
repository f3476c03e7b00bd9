"""The output of `tatami exact --each`, which has one exact count for each value of a key."""

from typing import Any

from tatami_cli.display import forms
from tatami_cli.display.recurrence import describe
from tatami_cli.display.streams import emit, tell
from tatami_cli.exact.recurrence import Recurrence
from tatami_cli.inputs.each import Each
from tatami_cli.results.counts import digits
from tatami_cli.results.exact import ExactCounts
from tatami_cli.results.tables import as_table
from tatami_cli.support.errors import counted, warn

Row = dict[str, Any]

# The OEIS accepts no b-file with a line of more characters than this.
_LONGEST_BFILE_LINE = 1000


class SeriesPrinter:
    """Prints a series of exact counts: CSV and a b-file line by line, and a table or JSON at the end.

    `joint` says whether the counts are split by M, and `monomers` is the number that all the tilings have, if any.
    `terms` collects the sequence, with one integer for each result.
    """

    def __init__(self, each: Each, form: str, joint: bool, monomers: int | None) -> None:
        self._each, self._form, self._joint, self._monomers = each, form, joint, monomers
        self.terms: list[int] = []
        self._kept: list[Row] = []  # These are the rows of a table, or the results of JSON.
        self._remarks: list[str] = []
        self._document: dict[str, Any] = {"each": each.dotted, "results": self._kept}
        self._longest_line = 0

    def add(self, counts: ExactCounts, term: int) -> None:
        """Print or keep the result for the next value of the series."""
        value = self._each.values[len(self.terms)]
        if self._form == "bfile":
            emit(line := f"{value} {digits(term)}\n")
            self._longest_line = max(self._longest_line, len(line) - 1)
        elif self._form == "csv":
            last = ["monomers"] if self._joint else []
            columns = [self._each.key, *counts.column_names(), *last]
            forms.emit_csv(as_table(_rows(self._each, value, counts), columns), header=not self.terms)
        elif self._form == "json":
            self._kept.append(counts.document() | {"rows": counts.rows_with_zeros()})
        else:
            self._kept += _rows(self._each, value, counts)
        self.terms.append(term)

    def add_recurrence(self, found: Recurrence | None, level: int) -> None:
        """Keep the recurrence of g(level) for `finish`. JSON has its coefficients as text, which no reader rounds."""
        self._remarks = describe(found, self.terms, self._each, level)
        self._document["recurrence"] = found and {
            "numerator": list(map(digits, found.numerator)),
            "denominator": list(map(digits, found.denominator)),
            "spare_terms": found.spare_terms,
        }

    def finish(self) -> None:
        """Print all that has been kept."""
        if self._form in ("csv", "bfile"):
            for remark in self._remarks:
                tell(remark)
        elif self.terms and self._form == "json":
            forms.emit_json(self._document)
        elif self.terms:
            self._print_table()

    def warn_of_an_unfit_bfile(self) -> None:
        """Warn if the output is a b-file that the OEIS would not accept."""
        if self._form == "bfile" and self._each.values.step != 1:
            warn("the indices of this b-file leave gaps, but the OEIS takes only consecutive ones.")
        if (longest := self._longest_line) > _LONGEST_BFILE_LINE:
            warn(f"lines have up to {longest:,} characters, but the OEIS takes b-files with {_LONGEST_BFILE_LINE:,}.")

    def _print_table(self) -> None:
        by_dimers, remarks = ["monomers", "M"] if self._joint else [], self._remarks
        if self._monomers is not None:
            by_dimers, remarks = ["M"], [f"These are the tilings with {counted(self._monomers, 'monomer')}.", *remarks]
        columns = [self._each.key, "N", *by_dimers, "g"]
        lines = [["-" if row[column] is None else row[column] for column in columns] for row in self._kept]
        emit("\n".join([forms.table(columns, lines), *(forms.paragraph(text, whole_words=True) for text in remarks)]))


def _rows(each: Each, value: int, counts: ExactCounts) -> list[Row]:
    """Return the rows of a table or of CSV for one value of the series."""
    cells = counts.region.cells
    return [
        {each.key: value, **row, "monomers": counts.monomers if row.get("M") is None else cells - 2 * row["M"]}
        for row in counts.rows_with_zeros()
    ]
