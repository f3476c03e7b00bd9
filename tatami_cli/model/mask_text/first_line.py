"""The check that a mask's first line is a row of cells, and not a table's header or the region's size in 0s and 1s."""

import re

from tatami_cli.model.mask_text.marks import Lines
from tatami_cli.support.errors import InputError, shown


def check_first_line(lines: Lines, last: int) -> None:
    """Raise an InputError if the first line of a region's mask, given as text, may not be a row of cells.

    Cells can be written as 0 and 1, so a table's header "0,1", or a width and height such as "10 11", could
    pass for a row. `lines` maps line numbers to the lines that are not blank. `last` is the number of the
    text's last line, blank or not. It is needed because a stated height may include blank rows.
    """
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
    """Tell whether a floor plan's first line may be the column numbers 0 and 1, which pandas writes as a header.

    `rows` are the lines below it. A table of more than two columns needs no check, since its header has a 2,
    which is refused anyway as the value of a cell.
    """
    if _fields(line) == ["0", "1"]:
        return all(len(_fields(row)) <= 2 + (line[0] == " ") for row in rows)
    return _fields(line) in (["", "0"], ["", "0", "1"]) and (
        line[0] != "\t" or [_fields(row)[0] for row in rows] == ["0", "1"][: len(rows)]
    )


def _may_be_the_size(line: str, rows: list[str], heights: range) -> bool:
    """Tell whether a first line such as 10 or 11 11 may state the height or the width of the rows below it."""
    if not re.fullmatch(r" *1[01]{0,6}( +1[01]{0,6})?", line):
        return False
    widths = max(map(len, rows)), max(len(row.split()) for row in rows)
    return any(size in heights or size in widths for size in set(map(int, line.split())) - {1})
