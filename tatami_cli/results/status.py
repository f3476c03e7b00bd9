"""The result of `status`: how far runs have come, and how they are doing."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from tatami_cli.model.region import Region
from tatami_cli.results.counts import COUNT_COLUMNS, Level
from tatami_cli.results.tables import Record, Table, as_table, warning_records
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.errors import TatamiError


class Measured(NamedTuple):
    """A measured value, with its standard error."""

    value: float
    error: float


@dataclass(frozen=True)
class Mixing:
    """This record says how fast a parallel-tempering run decorrelates. A value that is not yet known is None.

    A chain is one independent copy of the whole ladder of temperatures, with a replica at each.

    tau_N              This is the integrated autocorrelation time, in sweeps, of a chain's integral of N over
                       beta.
    tau_order          This is that of a chain's order parameter, summed over its cold temperatures.
    effective_samples  This is sweeps x chains / (2 x the longer of those times).
    round_trips        This counts the round trips along the ladder, of all replicas together.
    least_exchange     This is the lowest rate of exchange between two neighbouring temperatures.
    """

    tau_N: Measured | None
    tau_order: Measured | None
    effective_samples: Measured | None
    round_trips: int
    least_exchange: float | None

    def record(self) -> Record:
        """Return the autocorrelation times and the other measures of mixing as a flat dict, for CSV and JSON.

        The error of a value is under its key with `_err` added.
        """
        record: Record = {}
        for name in ("tau_N", "tau_order", "effective_samples"):
            record[name], record[f"{name}_err"] = getattr(self, name) or (None, None)
        return record | {"round_trips": self.round_trips, "least_exchange": self.least_exchange}


@dataclass(frozen=True)
class Details:
    """This record has the settings and counters of a Monte Carlo run, such as its seed and its CPU time.

    The fields are named as in the JSON of `tatami status`, and one that does not apply is None.
    `sources_of_offers` is the number of tensor contractions from which the run draws whole tilings as
    Metropolis proposals.
    """

    dimer_beta: float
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
    cpu_seconds: float
    cold_check: str | None
    sources_of_offers: int


@dataclass(frozen=True)
class Status:
    """This record says how far one Monte Carlo run has come, and how healthy it is.

    `name` is the run's file. `stage` is "tuning" (adjusting the temperatures), "settling" (waiting for
    equilibrium), "warm-up", "measuring" or "finished". `progress` is the fraction of the measurement that is
    done, and `headline` is the present estimate of the number of tilings at the lowest N, if there is one. The
    record holds no histograms, so that those of a thousand runs fit in memory.
    """

    name: str
    region: Region
    stage: str
    progress: float
    headline: Level | None
    warnings: tuple[ResultWarning, ...]
    details: Details
    mixing: Mixing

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
        return self._state() | {"region": str(self.region), **headline, "warnings": self.codes} | self.mixing.record()

    def document(self) -> Record:
        """Return the run's entry in the JSON."""
        return self._state() | {
            "region": self.region.as_section(),
            "headline": self.headline and self.headline.row(),
            "mixing": self.mixing.record(),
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
