"""Read single datasets and attributes of an HDF5 file. Nothing is trusted, and a ValueError says what is wrong."""

from decimal import Decimal
from math import prod
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli.storage.saving import crc32
from tatami_cli.support import machine

# A dataset of up to this size is read without asking whether it fits in memory, since asking would take longer.
_SMALL_BYTES = 2**20


def require(sound: object, fault: str) -> None:
    """Raise a ValueError with the message `fault` unless `sound` is true."""
    if not sound:
        raise ValueError(fault)


def read(file: h5py.File, name: str, kinds: str, *shape: int | None) -> NDArray[Any]:
    """Read a dataset, and verify its type, its shape and its checksum.

    `kinds` lists the allowed kinds of NumPy type, such as "f" or "biu". In `shape`, None allows any length. If no shape
    is given, any is allowed.
    """
    # The low-level interface of h5py is used, since the objects of the usual one cost more than a small dataset's data.
    dataset = h5py.h5d.open(file.id, name.encode())
    own_shape, dtype = dataset.shape, dataset.dtype
    fits = not shape or (
        len(own_shape) == len(shape) and all(a in (None, b) for a, b in zip(shape, own_shape, strict=True))
    )
    require(fits and dtype.kind in kinds, f"{name} has the wrong shape or type")
    size = prod(own_shape) * dtype.itemsize
    if size > _SMALL_BYTES and size > machine.usable_memory() / 2:
        raise MemoryError(f"{name} takes {size / 1e9:,.1f} GB")
    array, checksum = np.zeros(own_shape, dtype), np.zeros((), np.int64)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, array)
    if h5py.h5a.exists(dataset, b"crc32"):
        stored = h5py.h5a.open(dataset, b"crc32")
        require(stored.shape == (), f"{name} has the wrong checksum")  # HDF5 would write past the buffer.
        stored.read(checksum)
        require(checksum == crc32(array), f"{name} has the wrong checksum")
    return array


def read_count(file: h5py.File, name: str) -> int:
    """Read an attribute of the file that must be a whole number, 0 or more."""
    value = file.attrs[name]
    require(isinstance(value, np.integer) and value >= 0, f"{name} is not a count")
    return int(value)


def whole_number(text: bytes) -> int:
    """Parse an exact count from its decimal digits, of which it may have more than `int` accepts."""
    require(text.isdigit(), "an exact count is not a whole number")
    return int(Decimal(text.decode()))
