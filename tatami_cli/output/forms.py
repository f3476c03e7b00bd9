"""Numbers as text, and the three forms of output."""

import csv
import io
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import exp, floor, isnan, log, log10
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from tatami_cli.model.counts import Level, digits
from tatami_cli.output.streams import emit, printable

COUNT_COLUMNS = ["ln_g", "ln_g_err", "g"]

_LN_10 = log(10)


def scientific(ln_value: float, decimals: int) -> tuple[str, int]:
    power = floor(ln_value / _LN_10)
    mantissa, _, carry = f"{exp(ln_value - power * _LN_10):.{decimals}e}".partition("e")
    return mantissa, power + int(carry)


def decimals_for(error: float) -> int:
    """Enough to show two digits of an error."""
    return min(12, max(0, 1 - floor(log10(error))))


def with_error(value: float, error: float | None) -> str:
    if not error or isnan(error):
        return f"{value:.6g}"
    return f"{value:.{decimals_for(error)}f} +- {error:.{decimals_for(error)}f}"


def count_text(level: Level) -> str:
    """A count for people: 13,314, or (1.329 +- 0.011)e4."""
    if level.integer is not None:
        return f"{level.integer:,}" if level.integer < 10**30 else digits(level.integer)
    if level.ln_g_err == 0 and level.ln_g < 25:
        return f"{round(exp(level.ln_g)):,}"
    mantissa, power = scientific(level.ln_g, 12)
    if not level.ln_g_err:
        return f"{float(mantissa):.1f}e{power} +- ?" if level.ln_g_err is None else f"{float(mantissa):.6f}e{power}"
    return f"({with_error(float(mantissa), float(mantissa) * level.ln_g_err)})e{power}"


def headline_text(level: Level) -> str:
    return f"g({level.N}) = {count_text(level)}" + (f"  [{level.ln_g_err:.2%}]" if level.ln_g_err else "")


def level_row(level: Level) -> dict[str, Any]:
    """The columns of JSON and CSV."""
    place = {name: value for name, value in (("N", level.N), ("M", level.M)) if value is not None}
    g = "{}e{}".format(*scientific(level.ln_g, 15)) if level.integer is None else digits(level.integer)
    return {**place, "ln_g": level.ln_g, "ln_g_err": level.ln_g_err, "g": g}


def duration(seconds: float) -> str:
    for unit, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{_two_digits(seconds / unit)} {name}"
    return f"{_two_digits(seconds)} s"


def _two_digits(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


def emit_json(document: object) -> None:
    emit(json.dumps(document, allow_nan=False) + "\n")


def emit_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], header: bool = True) -> None:
    def cell(value: object) -> object:
        if not isinstance(value, str):
            return str(value).lower() if isinstance(value, bool) else value
        looks_like_a_formula = value.lstrip().startswith(("=", "+", "-", "@"))
        return printable(f"'{value}" if looks_like_a_formula else value)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    emit(text.getvalue())


def table(header: Sequence[str], rows: Sequence[Sequence[object]], left: Collection[int] = ()) -> str:
    """Columns are right-aligned but for those in `left`. A line is never cut or folded, so that no digit is lost."""
    grid = Table(box=None, pad_edge=False, show_header=any(header))
    for index, title in enumerate(header):
        grid.add_column(Text(title), justify="left" if index in left else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(str(value))) for value in row))
    text = io.StringIO()
    Console(file=text, width=10**7, height=25, color_system=None).print(grid)
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())
