"""Masks as text: pictures of `#` and `.`, and grids from spreadsheets or NumPy."""

import re
import unicodedata

import numpy as np

from tatami_cli import errors, limits
from tatami_cli.arrays import Grid
from tatami_cli.errors import InputError, shown
from tatami_cli.geometry.placed import FREE, NO_CELL, Marks, Placed, as_marks, require_whole_tiles
from tatami_cli.reading.mask.first_line import check_first_line
from tatami_cli.reading.mask.marks import CELL_MARKS, HELP, Doubt, Lines, border, mark_of, require_positions
from tatami_cli.reading.mask.spaces import spaces_separate, split_at_spaces
from tatami_cli.reading.mask.tiles import doubt_letter_o, without_tiles
from tatami_cli.reading.text import LEGACY_ENCODING, UNREADABLE

_SEPARATORS = {";": "semicolons", "\t": "tabs", ",": "commas"}  # a comma comes last, as it may be a decimal one
_SPARE_LINES = 1000
_QUOTED = re.compile(r'"[^"\n]*"')


def parse_mask(text: str, doubt: Doubt = errors.doubt, invert: bool = False) -> Grid | Marks:
    """With any empty margin still on. It is in marks if it has placed tiles."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)  # full-width marks, hard spaces, an auto-corrected "..."
    text = re.sub(r"\Asep=.\n", "\n", text)  # Excel's note of its separator
    if text.count("\n") > limits.CELLS + _SPARE_LINES:
        require_positions(limits.CELLS, limits.CELLS)
    # A comma within quotes is a decimal one. But if all are, a spreadsheet has quoted each line as a whole.
    if "," in _QUOTED.sub("", text):
        text = _QUOTED.sub(lambda field: field[0].replace(",", "."), text)
    lines = _numbered_lines(text)
    first, height = min(lines), max(lines) - min(lines) + 1
    doubt_letter_o(lines, doubt)
    check_first_line(lines, text.count("\n") + 1, doubt)

    separator = next((mark for mark in _SEPARATORS if any(mark in line for line in lines.values())), None)
    if separator or spaces_separate(without_tiles(lines), doubt):
        _require_no_blank_line(text.split("\n")[first - 1 : first - 1 + height], first)
        values = _split_at(separator, lines, doubt) if separator else split_at_spaces(lines, doubt)
        name = _SEPARATORS[separator] if separator else "spaces"
        rows = {number: _grid_marks(row, number, name) for number, row in values.items()}
        indent = 0
    else:
        rows = {number: _picture_marks(line, number) for number, line in lines.items()}
        indent = len(text.split("\n", first)[first - 1].rstrip()) - len(lines[first])
    require_positions(height, max(map(len, rows.values())))
    _require_one_mark(rows)
    marks = as_marks([rows.get(first + y, "") for y in range(height)])
    marked, placed = np.isin(marks, list(CELL_MARKS.encode())), Placed.of(marks).cells
    cells = _other_mark(marked | placed, marks == ord(" "), doubt) if invert else marked
    if not placed.any():
        return cells
    require_whole_tiles(marks, first, 1 + indent)
    return np.where(placed, marks, np.where(cells, FREE, NO_CELL)).astype(np.uint8)


def _other_mark(marked: Grid, blank: Grid, doubt: Doubt) -> Grid:
    """A blank may be floor, or lie outside the walls."""
    written = ~marked & ~blank
    if written.any() and blank.any():
        doubt("only . and 0 were read as the floor, and no blank; to be sure, write a mark for every position")
    elif border(blank).any():
        doubt("blanks outside the walls were read as floor too; write . for the floor alone")
    return written if written.any() else blank


def _numbered_lines(text: str) -> Lines:
    """Without the indent that they all share."""
    lines = {number: line.rstrip() for number, line in enumerate(text.split("\n"), 1) if line and not line.isspace()}
    if not lines:
        raise InputError("the mask is empty; mark cells with # or 1")
    if UNREADABLE in text:
        number = next(number for number, line in lines.items() if UNREADABLE in line)
        raise InputError(f"line {number} has {LEGACY_ENCODING}; {HELP}")
    indent = min((line[: len(line) - len(line.lstrip())] for line in lines.values()), key=len)
    if all(line.startswith(indent) for line in lines.values()):
        return {number: line[len(indent) :] for number, line in lines.items()}
    return lines


def _require_no_blank_line(lines: list[str], first: int) -> None:
    for number, line in enumerate(lines, first):
        if not line.strip(" "):
            raise InputError(f"line {number} is blank, which is unclear in a grid; remove it, or fill the row with 0")


def _split_at(separator: str, lines: Lines, doubt: Doubt) -> dict[int, list[str]]:
    require_positions(len(lines), max(line.count(separator) for line in lines.values()) + 1)
    rows = {number: line.split(separator) for number, line in lines.items()}
    widest = max(map(len, rows.values()))
    for number, row in rows.items():
        if len(row) < widest and row[0].startswith(" ") and row[0].strip():
            doubt(f"line {number} is short and indented, and was read from the first column; write a 0 for every gap")
            break
    return rows


def _picture_marks(line: str, number: int) -> str:
    if stray := re.search("[^#xX10. oO<>^vV]", line):
        raise InputError(f"line {number} has {shown(stray[0])} in {shown(line, 40)}; {HELP}")
    return line.lower()


def _grid_marks(values: list[str], number: int, separators: str) -> str:
    marks = "".join(map(mark_of, values))
    if "?" in marks:
        value = shown(values[marks.index("?")], 40)
        raise InputError(f"line {number} has {value}, but {separators} separate single cells here; {HELP}")
    return marks


def _require_one_mark(rows: Lines) -> None:
    """Two kinds of mark mean a title or a header, such as the `# x` above the numbers of numpy.savetxt."""
    first_use = {mark: next((number for number, row in rows.items() if mark in row), 0) for mark in CELL_MARKS}
    used = sorted((number, mark) for mark, number in first_use.items() if number)
    if len(used) > 1:
        (line, mark), (other_line, other) = used[:2]
        raise InputError(
            f"line {line} marks cells with {mark!r} and line {other_line} with {other!r}; "
            "remove any title or header, and use one mark throughout"
        )
