"""A run's file: the only code that knows HDF5. docs/file-format.md describes its layout."""

from tatami_cli.files import require_writable
from tatami_cli.storage.loading import load, load_result, named_result
from tatami_cli.storage.lock import claim
from tatami_cli.storage.saving import save

__all__ = ["claim", "load", "load_result", "named_result", "require_writable", "save"]
