"""Count the tilings of a grid region by dominoes and squares. The names in `__all__` are the whole public API."""

# ruff: noqa: F405
from typing import TYPE_CHECKING

from tatami_cli.support.version import __version__ as __version__

__all__ = [
    "Counts",
    "InputError",
    "LocalMeans",
    "PlaneTransitions",
    "Recurrence",
    "Region",
    "TatamiError",
    "Thermodynamics",
    "Tiling",
    "Transition",
    "contract",
    "count_each",
    "count_exactly",
    "figure",
    "jackknife_error",
    "local_means",
    "recurrence",
    "reweight",
    "run",
    "thermo",
    "tilings",
    "transition",
]

if TYPE_CHECKING:
    from tatami_cli.api.functions import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # NumPy and h5py load on first use, which keeps `tatami --help` quick.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tatami_cli.api import functions as api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return __all__
