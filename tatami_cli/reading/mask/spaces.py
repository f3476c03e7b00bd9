"""The two meanings of a space: it separates the numbers of a grid, and it stands for an empty cell."""

import re
from math import gcd

from tatami_cli.errors import InputError
from tatami_cli.reading.mask.marks import MOST_POSITIONS, Doubt, Lines, mark_of, require_positions

_FILL_IN = "write a 0 for every empty cell"


def spaces_separate(lines: Lines, doubt: Doubt) -> bool:
    """Is this a grid of numbers with spaces between them, and not a picture?"""
    text = "\n".join(lines.values()).lower()
    if ("#" in text or "x" in text) and "1" not in text:
        _doubt_spaced_picture(lines, doubt)
        return False
    if not re.search(r"[\d.] +[-+\d.]|\de[-+\d]|true", text):
        return False
    if re.search(r"[^10. \n]", text):
        return True

    # Only the characters of a picture are left. Marks that run together, as in "111", make it one.
    words = {number: line.split(maxsplit=MOST_POSITIONS) for number, line in lines.items()}
    joined = [number for number, row in words.items() if "?" in map(mark_of, row)]
    counts = set(map(len, words.values()))
    if not joined or (len(counts) == 1 and counts != {1}):  # the second is a table, of other numbers than 0 and 1
        return True
    if all(len(words[number]) > 1 for number in joined) and len(joined) < len(lines):
        doubt(f"line {joined[0]} has marks that run together, so every space was read as an empty cell")
    return False


def _doubt_spaced_picture(lines: Lines, doubt: Doubt) -> None:
    spread = [number for number, line in lines.items() if len(line.strip()) > 1]
    if spread and not any(line[1::2].strip() for line in lines.values()):
        doubt(f"line {spread[0]} has spaces between its marks, and each was read as an empty cell")


def split_at_spaces(lines: Lines, doubt: Doubt) -> dict[int, list[str]]:
    """The values of each line, with "" where a blank stands in place of one."""
    require_positions(len(lines), max(len(line.split(maxsplit=MOST_POSITIONS)) for line in lines.values()))
    in_order = {number: line.split() for number, line in lines.items()}
    gapped = [number for number, line in lines.items() if line != " ".join(in_order[number])]
    if not gapped:
        return in_order

    placed = _placed_in_columns(lines)
    rectangular = len(set(map(len, in_order.values()))) == 1
    writes_zeros = any(mark_of(value) in "0." for row in in_order.values() for value in row)
    moved = [number for number in lines if placed and placed[number] != in_order[number]]
    if placed and moved and not (rectangular and writes_zeros):
        if not any(re.search(r"\S \S", line) for line in lines.values()):
            doubt(f"line {moved[0]} has wide gaps, which were measured by the narrowest; to be sure, {_FILL_IN}")
        return placed
    if not placed and not rectangular:
        raise InputError(
            f"line {gapped[0]} is indented or has a gap, and its values do not stand in the columns of the other "
            f"lines; {_FILL_IN}"
        )
    if moved or not writes_zeros:
        doubt(f"line {(moved or gapped)[0]} has blanks that were not read as empty cells; to be sure, {_FILL_IN}")
    return in_order


def _placed_in_columns(lines: Lines) -> dict[int, list[str]] | None:
    """Each value in the column in which it is seen, if all are flush left or flush right in columns of one width."""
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
