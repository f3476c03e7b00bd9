"""The lines of JSON that `tatami tilings --format jsonl` prints."""

import io
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tatami_cli import limits
from tatami_cli.arrays import Grid
from tatami_cli.errors import InputError
from tatami_cli.geometry.lattice import MARGIN
from tatami_cli.geometry.placed import FREE, NO_CELL, Placed, as_marks, require_whole_tiles
from tatami_cli.geometry.region import Region, box_around
from tatami_cli.reading.text import encoding_of

_START = re.compile(r'\ufeff?\s*\{\s*"')
_LONGEST_LINE = 16 * limits.CELLS


class Layout(NamedTuple):
    region: Region
    dimers: Grid  # on its lattice


def are_layouts(start: bytes) -> bool:
    """By the first bytes of a file."""
    return bool(_START.match(start.decode(encoding_of(start), errors="replace")))


def lines_of(stream: io.BufferedReader) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers in the file. They are read one by one, since a list may not end."""
    text = io.TextIOWrapper(stream, encoding_of(stream.peek()), errors="replace")
    lines = enumerate(iter(lambda: text.readline(_LONGEST_LINE).replace("\ufeff", ""), ""), 1)
    return ((number, line) for number, line in lines if line.strip())


def parse_layout(number: int, line: str) -> Layout:
    try:
        return layout_of(json.loads(line))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        cause = f" ({error})" if isinstance(error, InputError) else ""
        raise InputError(f"line {number} is not a tiling as `tatami tilings --format jsonl` prints it{cause}") from None


def layout_of(line: dict[str, object]) -> Layout:
    rows, boundary = line["rows"], str(line.get("boundary", "wall"))
    if not isinstance(rows, list) or not all(re.fullmatch("[.o<>^v]+", row) for row in rows):
        raise TypeError
    marks = as_marks(rows)
    require_whole_tiles(marks)
    tiles = Placed.of(marks)
    region = Region.from_marks(np.where(tiles.cells, FREE, NO_CELL).astype(np.uint8), boundary, None)
    if "placed" in line:
        region = Region.from_rows(line["placed"], boundary=boundary)  # type: ignore[arg-type]
    marks = marks[box_around(tiles.cells)]
    given = as_marks(region.lines())
    if given.shape != marks.shape or not np.where(given == FREE, Placed.of(marks).cells, given == marks).all():
        raise InputError('its "rows" do not fit its "placed"')
    return Layout(region, Placed.of(marks).padded([(MARGIN, MARGIN)] * 2).dimers & region.lattice.edges)
