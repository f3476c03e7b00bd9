"""Recognising HDF5, for commands that take a run's file as well as other kinds."""

from pathlib import Path


def is_hdf5(path: Path) -> bool:
    """Whether this is a readable HDF5 file, whose signature may follow a user block. A pipe is left unread."""
    try:
        if not path.is_file():  # A shape such as 4x4 should not wait for the import.
            return False
        import h5py

        return bool(h5py.is_hdf5(path))
    except OSError:
        return False
