"""A first line that holds only marks may still be no part of the region: a table's header, or the region's size."""

import re

from tatami_cli.errors import InputError, shown
from tatami_cli.reading.mask.marks import HELP, Doubt, Lines, bare

_SEPARATORS = r"[,;\t ]"


def check_first_line(lines: Lines, last: int, doubt: Doubt) -> None:
    """`last` is the number of the text's last line, which may be blank."""
    first = min(lines)
    body = {number: line for number, line in lines.items() if number != first}
    if body:
        _check_column_numbers(first, lines[first], body, doubt)
        _check_size(first, lines[first], body, last, doubt)


def _check_column_numbers(first: int, line: str, body: Lines, doubt: Doubt) -> None:
    """pandas numbers the columns from 0, and by default the rows too. A 2 would be refused anyway."""
    fields = [bare(field) for field in re.split(r" *[,;\t] *| +", line.strip(" "))]
    if fields not in (["0", "1"], ["", "0"], ["", "0", "1"]):
        return
    row_numbers = [bare(re.split(_SEPARATORS, row.lstrip(" "))[0]) for row in body.values()]
    has_index = not fields[0] and (row_numbers == ["0", "1"][: len(body)] or line[0] in ",;")
    spelt_otherwise = any(re.search(r"true|false|\d\.\d", row, re.IGNORECASE) for row in body.values())
    if has_index or spelt_otherwise:
        raise InputError(f"line {first} looks like the header of a table; {HELP}")
    if not fields[0] or any(len(re.findall(r"[^,;\t ]+", row)) > 2 + (line[0] == " ") for row in body.values()):
        return
    doubt(f"line {first} was read as cells; if {shown(line)} is the header of a table, remove it")


def _check_size(first: int, line: str, body: Lines, last: int, doubt: Doubt) -> None:
    """Sizes such as 10, 11 and 100 are made of the same digits as a picture."""
    if not re.fullmatch(r" *1[01]{0,6}( +1[01]{0,6})?", line):
        return
    sizes = {int(size) for size in line.split()} - {1}
    heights = range(max(body) - min(body) + 1, last - first + 1)  # with or without the blank rows around it
    widths = max(map(len, body.values())), max(len(row.split()) for row in body.values())
    if not any(size in heights or size in widths for size in sizes):
        return
    if any(" " in row.strip() for row in body.values()) and not any("11" in row for row in body.values()):
        raise InputError(f"line {first} looks like the size of the region; {HELP}")
    doubt(f"line {first} was read as cells; if {shown(line)} is the size of the region, remove it")
