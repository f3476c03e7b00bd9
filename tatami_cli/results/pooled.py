"""Many results at once, as `scaling` and the figures take them: runs of one region are pooled."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tatami_cli.checks.support import as_saved
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.records.counts import Counts, ResultWarning
from tatami_cli.records.run import Run
from tatami_cli.results.estimate import estimate


class Result(NamedTuple):
    source: str  # the names of its files
    counts: Counts


@dataclass
class Results:
    found: list[Result] = field(default_factory=list)
    left_out: list[ResultWarning] = field(default_factory=list)

    def leave_out(self, source: str, cause: object) -> None:
        self.left_out.append(ResultWarning("no_count", f"{source} is left out: {cause}."))

    def required(self) -> list[Result]:
        if not self.found:
            raise TatamiError(
                f"there is nothing to work on; {self.left_out[-1].message if self.left_out else 'no result'}"
            )
        return self.found

    @property
    def warnings(self) -> list[ResultWarning]:
        return [warning.about(source) for source, counts in self.found for warning in counts.warnings] + self.left_out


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
