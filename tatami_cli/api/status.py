"""`tatami status`: how far runs have come, and how they are doing."""

from pathlib import Path

from tatami_cli import storage
from tatami_cli.api.saved import FileName, require_file_names
from tatami_cli.results.status import Statuses
from tatami_cli.runs.status import status_of
from tatami_cli.support.errors import TatamiError, warn
from tatami_cli.support.machine import one_blas_thread


@one_blas_thread()
def status(*paths: FileName) -> Statuses:
    """Return the state of each of these runs, which may still be going on.

    A file that cannot be read is left out with a warning, so that it does not hide the others. If it is the only one,
    its error is raised.
    """
    require_file_names("status", paths)
    found = Statuses()
    for path in paths:
        try:
            found.append(status_of(storage.load(Path(path))))
        except TatamiError as error:
            if len(paths) == 1:
                raise
            warn(f"{error}.")
            found.failures.append(error)
    return found
