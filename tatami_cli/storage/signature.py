"""Recognise an HDF5 file, for the commands that accept a run's file among other kinds of input."""

from pathlib import Path


def is_hdf5(path: Path) -> bool:
    """Return whether the path leads to a readable HDF5 file, even behind a user block. A pipe is left unread."""
    try:
        if not path.is_file():  # A shape such as 4x4 should not wait for the import.
            return False
        import h5py

        return bool(h5py.is_hdf5(path))
    except OSError:
        return False
