"""The result of `status`: how far runs have come, and how they are doing."""

from dataclasses import asdict, dataclass

from tatami_cli.model.region import Region
from tatami_cli.results.counts import COUNT_COLUMNS, Level
from tatami_cli.results.tables import Record, Table, as_table, warning_records
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.errors import TatamiError


@dataclass(frozen=True)
class Details:
    """The details are the settings and tallies of a run, under the keys of its JSON. One that does not apply is
    None.

    `sources_of_offers` is the number of contractions from which the run draws whole tilings as proposals.
    """

    sampler: str
    seed: int
    chains: int
    replicas: int
    beta_min: float
    beta_max: float
    target_error: float | None
    blocks: int
    whole_blocks: int
    mcs: int | None
    wanted_mcs: int | None
    discarded_sweeps: int
    anchors: int
    round_trips: int
    least_exchange_rate: float | None
    cpu_seconds: float
    cold_check: str | None
    sources_of_offers: int


@dataclass(frozen=True)
class Status:
    """This is the state of one run. It holds no histograms, so that those of a thousand runs fit in memory.

    `name` is the run's file. `stage` is "tuning", "settling", "warm-up", "measuring" or "finished". `progress` is the
    share of the measurement that is done, and `headline` is the count at the lowest N so far, if there is one.
    """

    name: str
    region: Region
    stage: str
    progress: float
    headline: Level | None
    warnings: tuple[ResultWarning, ...]
    details: Details

    @property
    def finished(self) -> bool:
        return self.stage == "finished"

    @property
    def codes(self) -> str:
        """This text lists the code of each kind of warning that the run has, with spaces between them."""
        return " ".join(dict.fromkeys(warning.code for warning in self.warnings))

    def row(self) -> Record:
        """Return the run's row of the CSV."""
        headline = self.headline.row() if self.headline else dict.fromkeys(["N", *COUNT_COLUMNS])
        return self._state() | {"region": str(self.region), **headline, "warnings": self.codes}

    def document(self) -> Record:
        """Return the run's entry in the JSON."""
        return self._state() | {
            "region": self.region.as_section(),
            "headline": self.headline and self.headline.row(),
            "warnings": warning_records(self.warnings),
        }

    def _state(self) -> Record:
        state = {"file": self.name, "stage": self.stage, "finished": self.finished, "progress": self.progress}
        return state | asdict(self.details)


class Statuses(list[Status]):
    """This list has one `Status` for each file that could be read. `failures` has the error of each of the others."""

    def __init__(self) -> None:
        super().__init__()
        self.failures: list[TatamiError] = []

    @property
    def is_of_one_file(self) -> bool:
        return len(self) == 1 and not self.failures

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each run."""
        rows = [status.row() for status in self]
        return as_table(rows, rows[0] if rows else [])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {"runs": [status.document() for status in self]}
