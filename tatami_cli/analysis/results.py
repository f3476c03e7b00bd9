"""Many results at once, as `scaling` and the figures take them: runs of one region are pooled."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tatami_cli.analysis.estimate import estimate
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.model.counts import Counts, ResultWarning
from tatami_cli.model.run import Run


class Result(NamedTuple):
    source: str  # the names of its files
    counts: Counts


@dataclass
class Results:
    found: list[Result] = field(default_factory=list)
    left_out: list[ResultWarning] = field(default_factory=list)

    def leave_out(self, source: str, cause: object) -> None:
        self.left_out.append(ResultWarning("no_count", f"{source} is left out: {cause}."))


def pooled(files: Iterable[tuple[str, Run | list[Counts] | TatamiError]]) -> Results:
    """From each file's name and content. One that gives no count yet is left out, so that it does not hide the rest."""
    results, runs = Results(), defaultdict(list)
    for name, content in files:
        if isinstance(content, Run):
            content.checkpoints.clear()  # many of them are large, and of no use here
            runs[content.spec.region.identity, content.spec.region.family, content.spec.joint].append(content)
        elif isinstance(content, list):
            results.found += [Result(name, counts) for counts in content]
        else:
            results.leave_out(name, content)
    for group in runs.values():
        names = " ".join(run.name for run in group)
        try:
            results.found.append(Result(names, estimate(group)))
        except InputError:
            raise
        except TatamiError as error:
            results.leave_out(names, error)
    return results
