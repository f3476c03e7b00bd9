"""The two meanings of a space in a mask: it may separate the numbers of a grid, or stand for an empty cell."""

import re
from math import gcd

from tatami_cli.model.mask_text.marks import MOST_POSITIONS, Lines, mark_of, require_positions
from tatami_cli.support.errors import InputError


def spaces_separate(lines: Lines) -> bool:
    """Tell whether the spaces in a mask separate values, and are not empty cells. Refuse it if they could be either."""
    text = "\n".join(lines.values()).lower()
    if re.search(r"\de[-+\d]|true", text):
        return True
    words = {number: line.split(maxsplit=MOST_POSITIONS) for number, line in lines.items()}
    spaced = [number for number, row in words.items() if len(row) > 1]
    if not spaced or any(len(row) == 1 and mark_of(row[0]) == "?" and row != ["<>"] for row in words.values()):
        return False  # A line such as 111 makes it a picture.
    if "1" in text or ("0" in text and not re.search("[#x]", text)):
        return True
    is_single = [len(word) == 1 for row in words.values() for word in row if word != "<>"]
    if 2 * sum(is_single) > len(is_single):
        raise InputError(
            f"line {spaced[0]} has spaces between its marks, which may or may not be empty cells; "
            "remove the spaces, and write . for every empty cell"
        )
    return False


def split_at_spaces(lines: Lines) -> dict[int, list[str]]:
    """Return the values of each line, with "" where a blank stands in place of one."""
    require_positions(len(lines), max(len(line.split(maxsplit=MOST_POSITIONS)) for line in lines.values()))
    in_order = {number: line.split() for number, line in lines.items()}
    gapped = [number for number, line in lines.items() if line != " ".join(in_order[number])]
    if not gapped:
        return in_order

    in_columns = _in_columns(lines)
    rectangular = len(set(map(len, in_order.values()))) == 1
    writes_zeros = any(mark_of(value) in "0." for row in in_order.values() for value in row)
    if writes_zeros and (in_columns == in_order or (rectangular and not in_columns)):
        return in_order
    shows_a_column = any(re.search(r"\S \S", line) for line in lines.values())  # One space shows how wide it is.
    if in_columns and shows_a_column and not (rectangular and writes_zeros):
        return in_columns
    raise InputError(
        f"line {gapped[0]} is indented or has a gap, which may or may not be an empty cell; "
        "write a 0 for every empty cell, and one space between values"
    )


def _in_columns(lines: Lines) -> dict[int, list[str]] | None:
    """Split the lines into columns of one width, with "" for a gap. Return None if the values do not line up so."""
    found = {number: list(re.finditer(r"\S+", line)) for number, line in lines.items()}
    widest = max(len(value[0]) for row in found.values() for value in row)
    for edge in (re.Match.start, re.Match.end):
        places = {edge(value) for row in found.values() for value in row}
        origin = min(places)
        pitch = gcd(*(place - origin for place in places)) or widest + 1
        if pitch > widest:
            require_positions(len(lines), (max(places) - origin) // pitch + 1)
            rows = {}
            for number, row in found.items():
                by_column = {(edge(value) - origin) // pitch: value[0] for value in row}
                rows[number] = [by_column.get(column, "") for column in range(max(by_column) + 1)]
            return rows
    return None
