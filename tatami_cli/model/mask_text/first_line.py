"""A first line that holds only marks may still be no row of the region: a table's header, or the region's size."""

import re

from tatami_cli.model.mask_text.marks import Lines
from tatami_cli.support.errors import InputError, shown


def check_first_line(lines: Lines, last: int) -> None:
    """Refuse a first line that has two readings. `last` is the number of the text's last line, which may be blank."""
    (first, line), *others = lines.items()
    if not others:
        return
    rows = [row for _, row in others]
    heights = range(others[-1][0] - others[0][0] + 1, last - first + 1)  # The blank rows around it may count.
    if _may_number_the_columns(line, rows):
        meaning = "the header of a table"
    elif _may_be_the_size(line, rows, heights):
        meaning = "the size of the region"
    else:
        return
    raise InputError(
        f"line {first} looks like {meaning}; remove it, or if {shown(line)} is a row of cells, put a row of 0 above it"
    )


def _fields(line: str) -> list[str]:
    return re.split(r" *[,;\t] *| +", line.replace('"', "").strip(" "))


def _may_number_the_columns(line: str, rows: list[str]) -> bool:
    """pandas numbers the columns from 0, and by default the rows too. A 2 would be refused anyway."""
    if _fields(line) == ["0", "1"]:
        return all(len(_fields(row)) <= 2 + (line[0] == " ") for row in rows)
    return _fields(line) in (["", "0"], ["", "0", "1"]) and (
        line[0] != "\t" or [_fields(row)[0] for row in rows] == ["0", "1"][: len(rows)]
    )


def _may_be_the_size(line: str, rows: list[str], heights: range) -> bool:
    """Sizes such as 10, 11 and 100 are made of the same digits as a picture."""
    if not re.fullmatch(r" *1[01]{0,6}( +1[01]{0,6})?", line):
        return False
    widths = max(map(len, rows)), max(len(row.split()) for row in rows)
    return any(size in heights or size in widths for size in set(map(int, line.split())) - {1})
