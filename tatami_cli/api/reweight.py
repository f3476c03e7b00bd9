"""`tatami reweight`: the counts that runs give."""

from dataclasses import replace
from pathlib import Path

from tatami_cli import storage
from tatami_cli.api.saved import FileName, require_file_names
from tatami_cli.inputs.result import read_result
from tatami_cli.results.counts import Counts
from tatami_cli.runs.compare import as_anchor, comparable
from tatami_cli.runs.estimate import estimate
from tatami_cli.support.machine import one_blas_thread


@one_blas_thread()
def reweight(
    *paths: FileName,
    anchors: bool = True,
    anchor: FileName | None = None,
    compare: FileName | None = None,
    marginal: str | None = None,
) -> Counts:
    """Return the estimate from the files of one or more independent runs of a region. Read its `warnings`.

    With `anchors=False` it is the paper's estimate, which is normalised at the top level alone. `anchor` names JSON
    from `tatami exact`, to which the estimate is held as well. `compare` names JSON from `exact` or `contract`, which
    the result's table sets beside each level. Of a joint run, `marginal="N"` or `"M"` sums over the other number.
    """
    require_file_names("reweight", paths)
    other = read_result(Path(compare)) if compare else None
    runs = [storage.load(Path(path)) for path in paths]
    known = as_anchor(read_result(Path(anchor)), runs[0].spec, str(anchor)) if anchor else None
    counts = estimate(runs, anchors, known)
    if marginal:
        counts = counts.marginal(marginal)
    return replace(counts, compared_with=comparable(other, counts, str(compare))) if other else counts
