"""`tatami reweight --summary`: one table of the runs of many regions."""

from pathlib import Path

from tatami_cli import storage
from tatami_cli.api.saved import FileName, require_file_names
from tatami_cli.results.summary import Summary, SummaryRow
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.runs.summary import summary_rows
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.machine import one_blas_thread


@one_blas_thread()
def summary(*paths: FileName, anchors: bool = True) -> Summary:
    """Return the count at the lowest N for each region and J_d among these files of Monte Carlo runs.

    The runs of one region are pooled. A file that cannot be read gets a row with the warning `no_count`. If
    none can be read, the first error is raised. With `anchors=False` each count is normalised by the exact
    count at the largest N alone, as in the original paper and in `reweight`.
    """
    require_file_names("summary", paths)
    runs, failures = [], {}
    for path in paths:
        try:
            runs.append(storage.load(Path(path)))
        except TatamiError as error:
            failures[str(path)] = error
        else:
            runs[-1].checkpoints.clear()  # Those of many runs would take much memory.
    if not runs:
        raise next(iter(failures.values()))
    unread = [SummaryRow((name,), (ResultWarning(Code.NO_COUNT, f"{error}."),)) for name, error in failures.items()]
    return Summary([*summary_rows(runs, anchors), *unread])
