"""Results that were found before: `Counts`, the files of runs, and JSON of counts."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from tatami_cli import storage
from tatami_cli.inputs.result import whole_counts_in
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Results
from tatami_cli.runs.estimate import estimate
from tatami_cli.runs.pooled import pooled
from tatami_cli.support.errors import InputError, shown
from tatami_cli.support.machine import one_blas_thread

FileName = str | PathLike[str]
Saved = Counts | FileName


def require_file_names(function: str, paths: Sequence[object]) -> None:
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(f"{function}() takes the paths of one or more runs, each as an argument of its own")


@one_blas_thread()
def load(path: FileName) -> Counts | list[Counts]:
    """Return the `Counts` of a run's file, or of the JSON that `reweight`, `contract` or `exact` has printed.

    JSON with several results, as `exact --each` prints it, gives a list. JSON has no `replicates`.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"load() takes the path of a run or of a result in JSON, not {shown(path)}")
    content = storage.load_result(Path(path), whole_counts_in)
    if isinstance(content, Run):
        return estimate([content])
    if isinstance(content, InputError):
        raise InputError(f"{path}: {content}")
    return content[0] if len(content) == 1 else content


def read_all(function: str, results: Sequence[Saved], by_family: bool = False, relative: bool = False) -> Results:
    """Load the `Counts` and files that were passed to an API function, and pool the runs of each region.

    `function` is its name, for error messages. `by_family` keeps runs with different labels apart. `relative`
    accepts counts that are known only up to a common factor.
    """
    if not results or not all(isinstance(result, Counts | str | PathLike) for result in results):
        raise InputError(f"{function}() takes Counts or the paths of results, each as an argument of its own")
    return pooled(map(storage.named_result, results), by_family, relative)
