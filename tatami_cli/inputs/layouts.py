"""The reader of saved tilings, in the lines of JSON that `tatami tilings --format jsonl` prints."""

import io
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.text import text_of
from tatami_cli.model.boundary import WALL
from tatami_cli.model.lattice import MARGIN
from tatami_cli.model.placed import FREE, Placed, as_marks, free_marks, require_whole_tiles
from tatami_cli.model.region import Region, box_around
from tatami_cli.support import limits
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError

# The JSON of one tiling may have this many characters. The factor was set by judgement.
_LONGEST_LINE = 16 * limits.CELLS


class Layout(NamedTuple):
    """One tiling that was read from a file: its region, and those of its dimers that were not fixed in advance.

    `dimers` is a boolean array [direction (right or down), y, x] on the region's lattice.
    """

    region: Region
    dimers: Grid


def are_layouts(start: bytes) -> bool:
    """Tell from its first bytes whether a file is a list of tilings."""
    return text_of(start).lstrip().startswith("{")


def lines_of(stream: io.BufferedReader) -> Iterator[tuple[int, str]]:
    """Yield the number of the first line of each tiling, and its JSON. The stream is read lazily,
    as it may never end.
    """
    text = io.TextIOWrapper(stream, json.detect_encoding(stream.peek()), errors="replace")
    lines = enumerate(iter(lambda: text.readline(_LONGEST_LINE).replace("\ufeff", ""), ""), 1)
    for number, line in lines:
        if line.strip() == "{":  # jq and json.tool spread an object over lines, and close it in its first column.
            closing = line.rstrip().replace("{", "}")
            for _, more in lines:
                line += more
                if more.startswith(closing) or len(line) > _LONGEST_LINE:
                    break
        if line.strip():
            yield number, line


def parse_layout(number: int, line: str) -> Layout:
    """Return the tiling in one line of JSON. `number` is the line's number, which an error names."""
    try:
        return layout_of(json.loads(line))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        cause = f" ({error})" if isinstance(error, InputError) else ""
        raise InputError(f"line {number} is not a tiling as `tatami tilings --format jsonl` prints it{cause}") from None


def layout_of(line: dict[str, object]) -> Layout:
    """Return the region and the dimers of a saved tiling, given as one decoded `line` of JSON.

    Its "rows" draw the tiling in characters. Its optional "boundary" names the boundary condition, and its
    optional "placed" draws the region with the tiles that were fixed in advance.
    """
    rows, boundary = line["rows"], str(line.get("boundary", WALL.name))
    if not isinstance(rows, list) or not all(re.fullmatch("[.o<>^v]+", row) for row in rows):
        raise TypeError
    marks = as_marks(rows)
    require_whole_tiles(marks)
    tiles = Placed.of(marks)
    region = Region.from_marks(free_marks(tiles.cells), boundary, None)
    if "placed" in line:
        region = Region.from_rows(line["placed"], boundary=boundary)  # type: ignore[arg-type]
    marks = marks[box_around(tiles.cells)]
    given = as_marks(region.lines())
    if given.shape != marks.shape or not np.where(given == FREE, Placed.of(marks).cells, given == marks).all():
        raise InputError('its "rows" do not fit its "placed"')
    return Layout(region, Placed.of(marks).padded([(MARGIN, MARGIN)] * 2).dimers & region.lattice.edges)
