"""Results that were found before: `Counts`, the files of runs, and JSON of counts."""

from collections.abc import Sequence
from os import PathLike

from tatami_cli import storage
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Results
from tatami_cli.runs.pooled import pooled
from tatami_cli.support.errors import InputError

FileName = str | PathLike[str]
Saved = Counts | FileName


def require_file_names(function: str, paths: Sequence[object]) -> None:
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(f"{function}() takes the paths of one or more runs, each as an argument of its own")


def read_all(function: str, results: Sequence[Saved], by_family: bool = False, relative: bool = False) -> Results:
    """Read the arguments of a function, and pool the runs of each region. `pooled` explains the two options."""
    if not results or not all(isinstance(result, Counts | str | PathLike) for result in results):
        raise InputError(f"{function}() takes Counts or the paths of results, each as an argument of its own")
    return pooled(map(storage.named_result, results), by_family, relative)
