"""The output of `tatami exact --each`, which has an exact count for each region of a series.

The series varies one parameter of the region, such as its size, or two.
"""

from collections.abc import Sequence
from typing import Any

from tatami_cli.display import forms
from tatami_cli.display.exact import up_to
from tatami_cli.display.recurrence import describe
from tatami_cli.display.streams import emit, tell
from tatami_cli.exact.recurrence import Recurrence
from tatami_cli.inputs.each import Each, Values
from tatami_cli.results.counts import digits
from tatami_cli.results.exact import ExactCounts
from tatami_cli.results.tables import as_table
from tatami_cli.support.errors import counted, warn

Row = dict[str, Any]

# The OEIS accepts no b-file with a line of more characters than this.
_LONGEST_BFILE_LINE = 1000


class SeriesPrinter:
    """Prints the exact counts of a series of regions, in which one or two parameters, the `keys`, vary.

    CSV and a b-file (the OEIS format of lines "index term") are printed line by line, and a table or JSON at
    the end. `monomers` is the number of monomers that all the tilings have, if that is fixed. A b-file numbers
    its terms from `offset`, or by the value of the parameter if that is None. `terms` collects the sequence.
    """

    def __init__(self, keys: Sequence[Each], form: str, monomers: int | None, offset: int | None = None) -> None:
        self._keys, self._form, self._monomers, self._offset = keys, form, monomers, offset
        self.terms: list[int] = []
        self._latest: ExactCounts | None = None
        self._kept: list[Row] = []  # These are the rows of a table, or the results of JSON.
        self._remarks: list[str] = []
        dotted = [each.dotted for each in keys]
        self._document: dict[str, Any] = {"each": dotted if dotted[1:] else dotted[0], "results": self._kept}
        self._longest_line = 0

    def add(self, values: Values, counts: ExactCounts, terms: Sequence[int]) -> None:
        """Print the `counts` of the next region of the series, or keep them for printing at the end.

        `values` are those of the varied parameters, and `terms` are what the region adds to the integer sequence.
        """
        varied = {each.key: value for each, value in zip(self._keys, values, strict=True)}
        if self._form == "bfile":
            first = values[0] if self._offset is None else self._offset + len(self.terms)
            lines = [f"{index} {digits(term)}" for index, term in enumerate(terms, first)]
            emit("".join(f"{line}\n" for line in lines))
            self._longest_line = max([self._longest_line, *map(len, lines)])
        elif self._form == "csv":
            columns = [*varied, *counts.column_names(), *([] if counts.M is None else ["monomers"])]
            forms.emit_csv(as_table(_rows(varied, counts), columns), header=self._latest is None)
        elif self._form == "json":
            self._kept.append(counts.document() | {"rows": counts.rows_with_zeros()})
        else:
            self._kept += _rows(varied, counts)
        self.terms += terms
        self._latest = counts

    def add_recurrence(self, found: Recurrence | None, level: int) -> None:
        """Store the linear recurrence `found` for the sequence of counts at N = `level`, so that `finish` prints it.

        In JSON its coefficients are strings, so that no reader rounds them.
        """
        self._remarks = describe(found, self.terms, self._keys[0], level)
        self._document["recurrence"] = found and {
            "numerator": list(map(digits, found.numerator)),
            "denominator": list(map(digits, found.denominator)),
            "spare_terms": found.spare_terms,
        }

    def finish(self) -> None:
        """End the series by printing what was held back: the whole table or JSON document, and any recurrence."""
        if self._form in ("csv", "bfile"):
            for remark in self._remarks:
                tell(remark)
        elif self._latest and self._form == "json":
            forms.emit_json(self._document)
        elif self._latest:
            self._print_table(self._latest)

    def warn_of_an_unfit_bfile(self) -> None:
        """Warn if the output is a b-file that the OEIS would not accept."""
        if self._form == "bfile" and self._offset is None and self._keys[0].values.step != 1:
            warn("the indices of this b-file leave gaps, but the OEIS takes only consecutive ones; add --offset 1.")
        if (longest := self._longest_line) > _LONGEST_BFILE_LINE:
            warn(f"lines have up to {longest:,} characters, but the OEIS takes b-files with {_LONGEST_BFILE_LINE:,}.")

    def _print_table(self, latest: ExactCounts) -> None:
        places, remarks = latest.place_names(), self._remarks
        if self._monomers is not None:
            remarks = [f"These are the tilings with {counted(self._monomers, 'monomer')}.", *remarks]
        elif latest.M is not None:
            places = ["N", "monomers", *places[1:]]
        if latest.distinct:
            remarks = [f"The tilings are counted {up_to(latest.distinct, latest.region)}.", *remarks]
        columns = [*(each.key for each in self._keys), *places, "g"]
        lines = [["-" if row[column] is None else row[column] for column in columns] for row in self._kept]
        emit("\n".join([forms.table(columns, lines), *(forms.paragraph(text, whole_words=True) for text in remarks)]))


def _rows(varied: Row, counts: ExactCounts) -> list[Row]:
    """Return the rows of a table or of CSV for the exact `counts` of one region of a series.

    `varied` maps each parameter that the series varies, such as the size, to its value for this region.
    """
    cells = counts.region.cells
    return [
        {**varied, **row, "monomers": counts.monomers if row.get("M") is None else cells - 2 * row["M"]}
        for row in counts.rows_with_zeros()
    ]
