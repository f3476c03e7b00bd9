"""Counts that were read from files keep the names of those files, so that a message can name them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tatami_cli.results.counts import Counts
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.errors import TatamiError


class Result(NamedTuple):
    """A result holds the counts of one region. `source` names the files that they came from."""

    source: str
    counts: Counts


@dataclass
class Results:
    """This holds the counts that were `found` in the user's files, and a warning for each file that is `left_out`."""

    found: list[Result] = field(default_factory=list)
    left_out: list[ResultWarning] = field(default_factory=list)

    def leave_out(self, source: str, cause: object) -> None:
        self.left_out.append(ResultWarning(Code.NO_COUNT, f"{source} is left out: {cause}."))

    def required(self) -> list[Result]:
        """Return the counts that were found, or raise an error if there are none."""
        if not self.found:
            raise TatamiError(
                f"there is nothing to work on; {self.left_out[-1].message if self.left_out else 'no result'}"
            )
        return self.found

    @property
    def warnings(self) -> list[ResultWarning]:
        return [warning.about(source) for source, counts in self.found for warning in counts.warnings] + self.left_out
