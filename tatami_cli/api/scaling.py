"""`tatami scaling`: how the counts grow with the boundary."""

from collections.abc import Iterable

from tatami_cli.analysis.scaling import study
from tatami_cli.api import arguments
from tatami_cli.api.saved import Saved, read_all
from tatami_cli.results.scaling import Scaling
from tatami_cli.support.machine import one_blas_thread


@one_blas_thread()
def scaling(*results: Saved, levels: Iterable[int] = (), min_p: int = 0) -> Scaling:
    """Fit ln g = C p + D to each family of regions, where p is the length of the boundary.

    The results are `Counts`, or the files of runs or of counts. Runs of one region are pooled. The count at the lowest
    N is fitted, or g(N) for each N in `levels`. Regions with p below `min_p` are listed, but not fitted.
    """
    min_p = arguments.whole_number("min_p", min_p, least=0)
    levels = [arguments.whole_number("levels", level, least=0) for level in levels]
    return study(read_all("scaling", results, by_family=True), levels, min_p)
