"""Many results at once, as `scaling` and the figures take them: runs of one region are pooled."""

from collections import defaultdict
from collections.abc import Iterable

from tatami_cli.montecarlo.checks.support import as_saved
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Result, Results
from tatami_cli.runs.estimate import estimate
from tatami_cli.support.errors import InputError, TatamiError


def pooled(
    files: Iterable[tuple[str, Run | list[Counts] | TatamiError]], by_family: bool = False, relative: bool = False
) -> Results:
    """From each file's name and content. One that gives no count yet is left out, so that it does not hide the rest.

    `by_family` keeps runs apart that have different labels. `relative` takes counts that are known only up to a factor.
    """
    results, runs = Results(), defaultdict(list)
    for name, content in files:
        if isinstance(content, Run):
            content.checkpoints.clear()  # many of them are large, and of no use here
            region = content.spec.region
            runs[region.identity, content.spec.joint, region.family if by_family else ""].append(content)
        elif isinstance(content, list):
            results.found += [Result(name, as_saved(counts)) for counts in content]
        else:
            results.leave_out(name, content)
    for group in runs.values():
        names = " ".join(run.name for run in group)
        try:
            results.found.append(Result(names, estimate(group, relative=relative)))
        except InputError:
            raise
        except TatamiError as error:
            results.leave_out(names, error)
    return results
