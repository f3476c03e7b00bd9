"""The reader of a mask's file of any kind. The kind is told from the content, and not from the name."""

import io
import re
import warnings
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.mask.image import parse_image
from tatami_cli.inputs.text import LEGACY_ENCODING, UNREADABLE, NotTextError, decode
from tatami_cli.model.mask_text.marks import HELP, require_positions
from tatami_cli.model.mask_text.parser import parse_mask
from tatami_cli.model.placed import MONOMER, NO_CELL, Marks, free_marks
from tatami_cli.model.region import as_grid, border
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError

_ARRAY = b"\x93NUMPY"
# An enclosed gap that takes this share of a mask may be a room between walls, and not a pillar. It was set by
# judgement.
_ROOM_SHARE = 0.25


class MaskOptions(NamedTuple):
    """The keys of a spec's [region] table that settle how an ambiguous floor plan is read.

    `cell_size` is the side of a cell in an image, in pixels. `invert` swaps the region with its background if
    True, and confirms the usual reading if False. None stands for a key that was left out.
    """

    cell_size: float | None = None
    invert: bool | None = None


def is_array_or_image(data: bytes) -> bool:
    """Tell whether a file is a NumPy array or may be an image.

    Any binary file of an unknown kind may be an image, and so may the text forms of PBM, PGM and PPM.
    """
    try:
        return data.startswith(_ARRAY) or bool(re.match(r"P[1-6]\s", decode(data)))
    except NotTextError:
        return True


def read_mask(content: bytes | str, options: MaskOptions) -> tuple[Marks, tuple[str, ...]]:
    """Read a floor plan from a file's bytes or a spec's text, and return its grid of characters and any notes.

    The grid [y, x] has ASCII codes: # for a free cell, . for none, and o<>^v for tiles that are fixed in
    advance. For an image there is one note, which says how it was read.
    """
    if isinstance(content, bytes) and not content.startswith(_ARRAY) and is_array_or_image(content):
        floor, note = parse_image(content, options.cell_size, options.invert)
        return free_marks(floor), (note,)
    if options.cell_size:
        raise InputError("region.cell_size is only for an image; remove it")
    if isinstance(content, bytes) and content.startswith(_ARRAY):
        marks = free_marks(as_grid(_parse_array(content)) ^ bool(options.invert))
    else:
        text = content if isinstance(content, str) else decode(content)
        if UNREADABLE in text:
            number = text.partition(UNREADABLE)[0].count("\n") + 1
            raise InputError(f"line {number} has {LEGACY_ENCODING}; {HELP}")
        marks = parse_mask(text, bool(options.invert))
    if options.invert and (marks == NO_CELL).all():
        raise InputError("region.invert leaves no cell; remove it")
    if isinstance(content, bytes) and options.invert is None:
        _require_our_convention(marks)
    return marks, ()


def _require_our_convention(marks: Marks) -> None:
    """Refuse a floor plan that seems to follow another program's convention for which cells are to be tiled.

    In the grid of characters `marks`, # should be a cell to tile, and o a monomer that is fixed in advance. A
    2x2 patch of o suggests that o means floor, and a frame of # around a large gap suggests that # means wall.
    """
    gaps, monomers = marks == NO_CELL, marks == MONOMER
    if (monomers[1:, 1:] & monomers[1:, :-1] & monomers[:-1, 1:] & monomers[:-1, :-1]).any():
        raise InputError(
            "it has a patch of o, which may be floor or a gap; write # for a free cell and . for none, "
            "or if each o is a placed monomer, set region.invert = false"
        )
    if marks.size and not border(gaps).any() and gaps.mean() >= _ROOM_SHARE:
        raise InputError(
            "its cells enclose the rest, as walls would; set region.invert = true if they are walls, or false if they "
            "are the floor"
        )


def _parse_array(data: bytes) -> Grid:
    """Load a .npy file, after checking the size and type in its header. Pickled objects are never loaded."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy warns of a header that Python 2 wrote.
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            if len(shape) != 2 or dtype.kind not in "biuf":
                raise InputError(
                    f"the array has {len(shape)} dimensions of {dtype}; a mask has 2, of booleans or numbers"
                )
            require_positions(max(shape[0], 1), max(shape[1], 1))
            return np.load(io.BytesIO(data), allow_pickle=False)
    except InputError:
        raise
    except (ValueError, EOFError, TypeError, SyntaxError, TokenError, OverflowError, RecursionError, MemoryError):
        raise InputError("the array is damaged or cut short; save it again with numpy.save") from None
