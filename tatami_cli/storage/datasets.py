"""Reading one part of a file. Nothing in it is trusted: a ValueError says what is wrong."""

from decimal import Decimal
from math import prod
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli.storage.saving import crc32
from tatami_cli.support import machine

_SMALL_BYTES = 2**20  # reading so much is quicker than asking whether it fits


def require(sound: object, fault: str) -> None:
    if not sound:
        raise ValueError(fault)


def read(file: h5py.File, name: str, kinds: str, *shape: int | None) -> NDArray[Any]:
    """A dataset of one of NumPy's `kinds` of type, and of this shape, if one is given; None is any length."""
    dataset = file[name]
    fits = not shape or (
        dataset.ndim == len(shape) and all(a in (None, b) for a, b in zip(shape, dataset.shape, strict=True))
    )
    require(fits and dataset.dtype.kind in kinds, f"{name} has the wrong shape or type")
    size = prod(dataset.shape) * dataset.dtype.itemsize
    if size > _SMALL_BYTES and size > machine.usable_memory() / 2:
        raise MemoryError(f"{name} takes {size / 1e9:,.1f} GB")
    array: NDArray[Any] = dataset[...]
    if "crc32" in dataset.attrs:
        require(dataset.attrs["crc32"] == crc32(array), f"{name} has the wrong checksum")
    return array


def read_count(file: h5py.File, name: str) -> int:
    value = file.attrs[name]
    require(isinstance(value, np.integer) and value >= 0, f"{name} is not a count")
    return int(value)


def whole_number(text: bytes) -> int:
    require(text.isdigit(), "an exact count is no number")
    return int(Decimal(text.decode()))
