"""Read and write the files of runs. Only this package knows HDF5, and docs/file-format.md describes the layout."""

from importlib import import_module
from typing import TYPE_CHECKING

from tatami_cli.storage.signature import is_hdf5

__all__ = ["RunFile", "claim", "is_hdf5", "load", "load_result", "named_result", "save"]

if TYPE_CHECKING:
    from tatami_cli.storage.claiming import RunFile, claim
    from tatami_cli.storage.loading import load, load_result, named_result
    from tatami_cli.storage.saving import save
else:

    def __getattr__(name: str) -> object:
        # The modules load on first use, which saves a tenth of a second where a command asks only `is_hdf5`.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = {"RunFile": "claiming", "claim": "claiming", "save": "saving"}.get(name, "loading")
        return getattr(import_module(f"{__name__}.{module}"), name)
