"""Gather many results, as `scaling` and the figures need them, and pool the runs that belong to one region."""

from collections import defaultdict
from collections.abc import Iterable

from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Result, Results
from tatami_cli.runs.estimate import estimate
from tatami_cli.support.errors import InputError, TatamiError


def pooled(
    files: Iterable[tuple[str, Run | list[Counts] | TatamiError]], by_family: bool = False, relative: bool = False
) -> Results:
    """Return the counts of tilings from these files, with the runs of one region and J_d pooled into one estimate.

    Each of `files` is a pair of a name and a content, which is a run, a list of counts or an error. A file that
    gives no count yet is left out with a warning, so that it does not hide the rest. `by_family` keeps runs
    apart if the user has labelled their regions differently. `relative` accepts counts that are known only up
    to a common factor.
    """
    results, runs = Results(), defaultdict(list)
    for name, content in files:
        if isinstance(content, Run):
            # The checkpoints of many runs would take much memory, and are not needed here.
            content.checkpoints.clear()
            spec = content.spec
            runs[spec.region.identity, spec.joint, spec.dimer_beta, spec.region.family if by_family else ""].append(
                content
            )
        elif isinstance(content, list):
            results.found += [Result(name, counts) for counts in content]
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
