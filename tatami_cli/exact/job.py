"""The description of an exact count, and the messages for one that passes its limits."""

from dataclasses import dataclass, replace
from math import ceil, inf

from tatami_cli.model.region import Region
from tatami_cli.results.exact import Distinct
from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, TatamiError
from tatami_cli.support.tasks import Report, silence


@dataclass(frozen=True)
class Job:
    """What an exact count is to find, and what it may use.

    It finds g(N), or g(N,M) if `joint`, for N up to `max_n`, or for all N if that is None. `memory` is its limit in
    bytes, and `report` is told of its progress. If `monomers` is set, a method may leave out the tilings that have
    more. `fewest` asks that `monomers` first be set to the least that a tatami tiling of the region has, and `most`
    asks for the greatest. `distinct` counts up to symmetry, and `by_direction` splits M into flat and upright dimers.
    """

    max_n: int | None
    joint: bool
    threads: int
    memory: float
    report: Report = silence
    monomers: int | None = None
    fewest: bool = False
    most: bool = False
    distinct: Distinct = False
    by_direction: bool = False

    def of_free_cells(self, region: Region) -> "Job":
        """Return these settings for a count of only the cells that no tile covers in advance.

        The number of `monomers`, if it is set, is lowered by those that the region has fixed in advance.
        """
        if self.monomers is None:
            return self
        return replace(self, monomers=max(self.monomers - region.placed_monomers, 0))

    @property
    def fewer_levels(self) -> str:
        """The clause of an error message that advises the user to count fewer values of N, by --max-n.

        It ends in a comma, to fit into a list of remedies, and is empty if only N = 0 is counted.
        """
        return {None: "count the lowest levels alone with --max-n 1, ", 0: ""}.get(self.max_n, "lower --max-n, ")

    @property
    def _way_out(self) -> str:
        """The advice that ends the message of a count that was given up."""
        return f"raise --max-memory (up to 75% of the machine's), {self.fewer_levels}or estimate with `tatami run`"

    def out_of_reach(self, needed: float, fitting_max_n: int | None = None) -> InputError:
        """Return the error that refuses an exact count because it would take `needed` bytes of memory.

        The message suggests a higher memory limit only if this machine has enough. It suggests counting only up to
        N = `fitting_max_n` if that is given, as a bound on N with which the count would fit.
        """
        levels = "the whole table" if self.max_n is None else f"N <= {self.max_n}"
        cures = [f"give --max-memory {ceil(needed / 1e9)} or more"] if needed <= machine.exact_memory(inf) else []
        cures += [] if fitting_max_n is None else [f"count the lowest levels alone with --max-n {fitting_max_n}"]
        cure = ", or ".join([*cures, "estimate with `tatami run`"])
        return InputError(f"{levels} of this region is out of reach in {self.memory / 1e9:g} GB of memory; {cure}")

    def outgrown(self) -> TatamiError:
        """Return the error for a count that reached its memory limit on the way."""
        return TatamiError(f"the exact count outgrew its memory limit of {self.memory / 1e9:g} GB; {self._way_out}")

    def too_many_states(self, subject: str, last_resort: str) -> InputError:
        """Return the error for a count whose transfer matrix has too many states for the limit on memory.

        It is for the transfer matrix over orbits of cells, which counts up to symmetry or by the direction of the
        dimers. `subject` names the tilings that it was to count, and `last_resort` is the last remedy to suggest.
        """
        return InputError(
            f"{subject} are out of reach: their frontier has more states than {self.memory / 1e9:g} GB allows for, as "
            "happens in a very wide region, around holes, or with many broken faces; raise --max-memory, "
            f"{self.fewer_levels}or {last_resort}"
        )

    def too_slow(self) -> TatamiError:
        """Return the error for a sweep by diagonals that was given up because it would take too long."""
        return TatamiError(
            "the exact count is out of reach: its frontier has grown dense, as it does among many pillars or broken "
            f"faces, and would take longer than {self.memory / 1e9:g} GB allows for; {self._way_out}"
        )
