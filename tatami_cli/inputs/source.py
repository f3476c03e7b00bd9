"""The reader of a command's SPEC argument, which may be a spec's file, a mask's file, or a shape such as 10x10."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tatami_cli.inputs.mask import is_array_or_image
from tatami_cli.inputs.spec import MaskFile
from tatami_cli.inputs.spec_file import spec_from_sections, spec_from_text
from tatami_cli.inputs.text import decode, read_bytes, require_size, text_of
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError

_RECTANGLE = re.compile(r"(\d{1,12})[x\u00d7](\d{1,12})", re.IGNORECASE | re.ASCII)
_AZTEC = re.compile(r"aztec-(\d{1,12})", re.IGNORECASE | re.ASCII)
# A line that matches this is TOML, since no mask has a table's header or an assignment.
_TOML_LINE = re.compile(r"^[^#\n]*(\[\s*[\"']?[a-z]|(?<!^sep)=)", re.IGNORECASE | re.MULTILINE)
_IN_MATS = (
    "a cell is half a mat, about 0.9 m wide, so a room of 4.5 mats is 3x3, one of 6 mats or 3.6 by 2.7 m is 4x3, "
    "and one of 8 mats is 4x4"
)


class SpecSource:
    """A command's SPEC argument: a TOML input file, a floor plan's file, or a shape such as 10x10.

    From it, several `Spec` records (a region and the run's settings) can be made with different `--set`
    options. A file is read only once, since it may be a pipe. If a file has the name of a shape, the file is
    meant. A folder of that name is ignored.
    """

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        """Read the file or recognise the shape. Pass the file's content as `data` if it has already been read."""
        self._path = path
        # This is the TOML, if the argument is a spec's file.
        self._text: str | None = None
        self._region: dict[str, Any] = {} if data is not None else _shape(path)
        if not (self._region or data is not None or os.path.lexists(path) or path.suffix[1:2].isalpha()):
            hint = f"; {_IN_MATS}" if str(path)[0].isdigit() else ""
            raise InputError(
                f"{path} is neither a file nor a shape; a shape is written 10x10, 8x12 or aztec-5, in whole cells{hint}"
            )
        try:
            if not self._region:
                self._read_file(data)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _read_file(self, data: bytes | None) -> None:
        named_as_a_spec = self._path.suffix.lower() == ".toml"
        if data is None:
            data = read_bytes(self._path, limits.SPEC_BYTES if named_as_a_spec else limits.MASK_BYTES)
        require_size(data, limits.MASK_BYTES)
        if not is_array_or_image(data):
            text = decode(data)
            if named_as_a_spec or (("=" in text or "[" in text) and _TOML_LINE.search(text)):
                require_size(data, limits.SPEC_BYTES)
                self._text = text
                return
        self._region = {"shape": "mask", "mask": MaskFile(self._path, data)}

    def read(self, settings: Sequence[str], may_be_the_plane: bool = False) -> Spec:
        """Return the `Spec` (the region and the run's settings), with the `--set` options in `settings` applied.

        The infinite lattice is refused as a region unless `may_be_the_plane` is true.
        """
        if self._text is not None:
            spec = spec_from_text(self._text, self._path, settings)
        else:
            spec = spec_from_sections({"region": self._region_for(settings)}, self._path, settings)
        if not may_be_the_plane:
            spec.region.require_finite()
        return replace(spec, sources=(self._path, *spec.sources))

    def _region_for(self, settings: Sequence[str]) -> dict[str, Any]:
        """Return the [region] table of an input file that would describe this argument, a shape or a floor plan.

        A square becomes a rectangle if one of the `--set` options in `settings` gives its width or height.
        """
        sets_a_side = any(re.match(r"\s*region\s*\.\s*(width|height)", text, re.IGNORECASE) for text in settings)
        if self._region["shape"] == "square" and sets_a_side:
            return {"shape": "rectangle", "width": self._region["size"], "height": self._region["size"]}
        return dict(self._region)


def _shape(path: Path) -> dict[str, Any]:
    """Return the [region] section for a name such as 10x10. It is empty if the name is no shape, or
    is that of a file.
    """
    name = str(path)
    if os.path.lexists(name) and not os.path.isdir(name):  # noqa: PTH112
        return {}
    if name.lower() == "plane":
        return {"shape": "plane"}
    if found := _AZTEC.fullmatch(name):
        return {"shape": "aztec", "order": int(found[1])}
    if found := _RECTANGLE.fullmatch(name):
        width, height = map(int, found.groups())
        return (
            {"shape": "square", "size": width}
            if width == height
            else {"shape": "rectangle", "width": width, "height": height}
        )
    return {}


def names_a_region(path: Path) -> bool:
    """Tell whether an argument is a shape, a spec or a mask, and not a saved result in HDF5 or JSON.

    An unclear argument counts as a result, so that the reader of results reports what is wrong with it.
    """
    if _shape(path):
        return True
    if path.suffix.lower() in (".h5", ".hdf5", ".json") or not os.path.isfile(path):  # noqa: PTH113
        return False
    try:
        with path.open("rb") as stream:
            start = stream.peek()
    except OSError:
        return False
    text = text_of(start).lstrip()
    return bool(text) and not text.startswith("{")


def read_spec(path: Path, settings: Sequence[str] = (), may_be_the_plane: bool = False) -> Spec:
    return SpecSource(path).read(settings, may_be_the_plane)
