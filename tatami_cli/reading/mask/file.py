"""A mask's file of any kind, told by its content and not by its name."""

import io
import warnings
from tokenize import TokenError

import numpy as np

from tatami_cli.arrays import Grid
from tatami_cli.errors import InputError
from tatami_cli.geometry.placed import NO_CELL, Marks
from tatami_cli.geometry.region import as_grid
from tatami_cli.reading.mask.image import parse_image
from tatami_cli.reading.mask.marks import Doubt, MaskOptions, Reading, border, encloses_a_room, require_positions
from tatami_cli.reading.mask.picture import image_format
from tatami_cli.reading.mask.text import parse_mask
from tatami_cli.reading.mask.tiles import has_a_patch_of_monomers
from tatami_cli.reading.text import decode

_ARRAY = b"\x93NUMPY"


def is_array_or_image(data: bytes) -> bool:
    return data.startswith(_ARRAY) or bool(image_format(data))


def read_mask(content: bytes | str, options: MaskOptions, doubt: Doubt) -> tuple[Grid | Marks, list[str]]:
    """From a file's bytes, or from the text in a spec. With it come notes on how it was read."""
    read, found = _parse(content, options, doubt)
    mask = read.astype(bool) if read.dtype == bool else read != NO_CELL
    if isinstance(content, bytes) and has_a_patch_of_monomers(read.astype(np.uint8)):
        doubt("each o was read as a monomer that is already placed; write # for a free cell, and . for none")
    if options.invert and not mask.any():
        raise InputError("region.invert leaves no cell; remove it")
    notes = [found] if found else []
    if options.invert is None and border(mask).all() and not mask.all():
        hint = "cells enclose the picture; if they are its walls or its ground, set region.invert = true"
        # Runs and results keep their masks as text, and must open without a warning.
        if isinstance(content, bytes) and encloses_a_room(mask):
            doubt(f"its {hint}, and otherwise false")
        else:
            notes.append(f"The {hint}.")
    return read, notes


def _parse(content: bytes | str, options: MaskOptions, doubt: Doubt) -> Reading:
    if isinstance(content, bytes) and image_format(content):
        return parse_image(content, options, doubt)
    if options.cell_size:
        raise InputError("region.cell_size is only for an image; remove it")
    if isinstance(content, bytes) and content.startswith(_ARRAY):
        return Reading(as_grid(_parse_array(content)) ^ bool(options.invert))
    return Reading(parse_mask(content if isinstance(content, str) else decode(content), doubt, bool(options.invert)))


def _parse_array(data: bytes) -> Grid:
    """Its size and its type are judged by its header. So an array of objects, which is pickled code, is never run."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a header from Python 2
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
