"""A run's file: the only code that knows HDF5."""

from tatami_cli.storage.disk import claim
from tatami_cli.storage.hdf5 import is_hdf5, load, save

__all__ = ["claim", "is_hdf5", "load", "save"]
