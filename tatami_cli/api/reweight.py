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
    """Estimate g(N) or g(N,M) from the files of one or more independent Monte Carlo runs of a region.

    Read the result's `warnings`. By default the estimate also uses the exact and contracted values that the
    runs hold. With `anchors=False` it is normalised by the exact count at the largest N alone, as in the
    original paper. `anchor` names a JSON file from `tatami exact`, whose counts constrain the estimate as
    well. `compare` names a JSON file from `exact` or `contract`, whose counts are only shown beside the
    estimates. Of a run that samples both N and M, `marginal="N"` or `"M"` sums over the other number.
    """
    require_file_names("reweight", paths)
    other = read_result(Path(compare)) if compare else None
    runs = [storage.load(Path(path)) for path in paths]
    known = as_anchor(read_result(Path(anchor)), runs[0].spec, str(anchor)) if anchor else None
    counts = estimate(runs, anchors, known)
    if marginal:
        counts = counts.marginal(marginal)
    return replace(counts, compared_with=comparable(other, counts, str(compare))) if other else counts
