"""Masks: pictures of `#` and `.`, and grids from spreadsheets or NumPy. What is unclear is refused by line."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from tatami_cli import limits
from tatami_cli.errors import InputError, shown
from tatami_cli.model.lattice import Grid

_CELL_MARKS = "#x1"
_HELP = "a mask holds only #, x or 1 for a cell and ., 0 or a blank for none, without a title or header"
_MOST_POSITIONS = 4 * limits.CELLS  # the empty margin included


def parse_mask(text: str) -> Grid:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)  # full-width marks, hard spaces, an auto-corrected "..."
    text = re.sub(r"\Asep=.\n", "\n", text).lower()  # Excel's note of its separator
    if text.count("\n") > limits.CELLS + 1000:
        raise _too_large()
    lines = {number: line.rstrip() for number, line in enumerate(text.split("\n"), 1) if line and not line.isspace()}
    if not lines:
        raise InputError("the mask is empty; mark cells with # or 1")
    indent = min((line[: len(line) - len(line.lstrip())] for line in lines.values()), key=len)
    if all(line.startswith(indent) for line in lines.values()):
        lines = {number: line[len(indent) :] for number, line in lines.items()}

    separator = _separator("\n".join(lines.values()))
    first, height = min(lines), max(lines) - min(lines) + 1
    widest = max(
        line.count(separator) + 1 if separator.strip(" ") else _width(line, separator) for line in lines.values()
    )
    if height * widest > _MOST_POSITIONS:
        raise _too_large()
    if re.fullmatch(r"[,;]0([,;]1)?", lines[first]):
        raise InputError(f"line {first} looks like the header of a table; {_HELP}")
    if separator:
        _require_no_blank_line(text.split("\n")[first - 1 : first - 1 + height], first)
    if separator == " ":
        _require_aligned(lines)
    rows = {number: _marks(line, separator, number) for number, line in lines.items()}
    _require_one_mark(rows)
    picture = "".join(rows.get(first + y, "").ljust(widest) for y in range(height))
    return np.isin(np.frombuffer(picture.encode(), np.uint8), list(_CELL_MARKS.encode())).reshape(height, widest)


def _too_large() -> InputError:
    return InputError(f"the mask is past the limit of {limits.CELLS:,} cells (1024 x 1024); make it smaller")


def _width(line: str, separator: str) -> int:
    return len(line.split(maxsplit=_MOST_POSITIONS)) if separator else len(line)


def _separator(text: str) -> str:
    """What stands between two cells: nothing, in a picture. Among marks, a space is an empty cell."""
    for separator in ";\t,":
        if separator in text:
            return separator
    is_picture = ("#" in text or "x" in text) and "1" not in text
    if not is_picture and re.search(r"[\d.] +[-+\d.]|\de[-+\d]|true", text):
        return " "
    return ""


def _require_no_blank_line(lines: list[str], first: int) -> None:
    for number, line in enumerate(lines, first):
        if not line.strip(" "):
            raise InputError(f"line {number} is blank, which is unclear in a grid; remove it, or fill the row with 0")


def _require_aligned(lines: dict[int, str]) -> None:
    if len({len(line.split()) for line in lines.values()}) > 1:
        for number, line in lines.items():
            if line[0] == " ":
                raise InputError(
                    f"line {number} is indented and the rows differ in length, so its columns are unclear; "
                    "write a 0 for every empty cell"
                )


@lru_cache(maxsize=256)
def _field_mark(field: str) -> str:
    """A value of a grid as one mark, or "?"."""
    field = field.strip().strip('"').strip()
    if field in ("", ".", "#", "x"):
        return field or "."
    if re.fullmatch(r"\+?1([.,]0*)?(e[-+]?0+)?|true", field):
        return "1"
    return "0" if re.fullmatch(r"[-+]?0([.,]0*)?(e[-+]?0+)?|false", field) else "?"


def _marks(line: str, separator: str, number: int) -> str:
    if not separator:
        if stray := re.search("[^#x10. ]", line):
            raise InputError(f"line {number} has {shown(stray[0])} in {shown(line, 40)}; {_HELP}")
        return line
    fields = line.split(None if separator == " " else separator)
    marks = "".join(map(_field_mark, fields))
    if "?" in marks:
        field = fields[marks.index("?")]
        name = {" ": "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}[separator]
        raise InputError(f"line {number} has {shown(field, 40)}, but {name} separate single cells here; {_HELP}")
    return marks


def _require_one_mark(rows: dict[int, str]) -> None:
    """Two kinds of mark mean a title or a header, such as the `# x` above the numbers of numpy.savetxt."""
    first_use = {mark: next((number for number, row in rows.items() if mark in row), 0) for mark in _CELL_MARKS}
    used = sorted((number, mark) for mark, number in first_use.items() if number)
    if len(used) > 1:
        (line, mark), (other_line, other) = used[:2]
        raise InputError(
            f"line {line} marks cells with {mark!r} and line {other_line} with {other!r}; "
            "remove any title or header, and use one mark throughout"
        )
