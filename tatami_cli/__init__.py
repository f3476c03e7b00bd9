"""Count the tilings of a grid region by dominoes and squares. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from tatami_cli.support.version import __version__ as __version__

if TYPE_CHECKING:
    from tatami_cli.api.contract import contract as contract
    from tatami_cli.api.correlations import correlations as correlations
    from tatami_cli.api.exact import count_each as count_each
    from tatami_cli.api.exact import count_exactly as count_exactly
    from tatami_cli.api.exact import recurrence as recurrence
    from tatami_cli.api.maps import local_means as local_means
    from tatami_cli.api.reweight import reweight as reweight
    from tatami_cli.api.run import run as run
    from tatami_cli.api.saved import load as load
    from tatami_cli.api.scaling import scaling as scaling
    from tatami_cli.api.status import status as status
    from tatami_cli.api.summary import summary as summary
    from tatami_cli.api.thermo import thermo as thermo
    from tatami_cli.api.tilings import tilings as tilings
    from tatami_cli.api.transition import transition as transition
    from tatami_cli.display.notebook import figure as figure
    from tatami_cli.exact.recurrence import Recurrence as Recurrence
    from tatami_cli.model.region import Region as Region
    from tatami_cli.model.tiling import Tiling as Tiling
    from tatami_cli.results.correlations import Correlations as Correlations
    from tatami_cli.results.counts import Counts as Counts
    from tatami_cli.results.local import LocalMeans as LocalMeans
    from tatami_cli.results.replicates import jackknife_error as jackknife_error
    from tatami_cli.results.thermo import Thermodynamics as Thermodynamics
    from tatami_cli.results.transition import PlaneTransitions as PlaneTransitions
    from tatami_cli.results.transition import Transition as Transition
    from tatami_cli.support.errors import InputError as InputError
    from tatami_cli.support.errors import TatamiError as TatamiError
else:
    # Each module is loaded when one of its names is first used, which keeps `tatami --help` quick.
    _HOMES = {
        "Correlations": "results.correlations",
        "Counts": "results.counts",
        "InputError": "support.errors",
        "LocalMeans": "results.local",
        "PlaneTransitions": "results.transition",
        "Recurrence": "exact.recurrence",
        "Region": "model.region",
        "TatamiError": "support.errors",
        "Thermodynamics": "results.thermo",
        "Tiling": "model.tiling",
        "Transition": "results.transition",
        "contract": "api.contract",
        "correlations": "api.correlations",
        "count_each": "api.exact",
        "count_exactly": "api.exact",
        "figure": "display.notebook",
        "jackknife_error": "results.replicates",
        "load": "api.saved",
        "local_means": "api.maps",
        "recurrence": "api.exact",
        "reweight": "api.reweight",
        "run": "api.run",
        "scaling": "api.scaling",
        "status": "api.status",
        "summary": "api.summary",
        "thermo": "api.thermo",
        "tilings": "api.tilings",
        "transition": "api.transition",
    }
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
