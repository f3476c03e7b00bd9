"""The table of g(N) with no sampling, from exact counts and contractions together."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from tatami_cli.contraction import HOT_TOLERANCE, Contractor, find_levels, first_hot_level, most_bytes
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap
from tatami_cli.exact.count import table_if_cheap
from tatami_cli.exact.job import Job
from tatami_cli.exact.top import top_of
from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.model.region import Region
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.counts import Counts, contracted_counts, logarithms
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support import limits, machine
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, counted
from tatami_cli.support.tasks import OnThreads, Stepped, StoppedError, on_threads, result_of

WHOLE_TOLERANCE = 1e-2

# The limits of work, in multiples of the least that one contraction takes. That of a whole table lets the bonds grow as
# the side does. A small region may always take a few minutes for it, or half a minute for the hot levels.
_HOT_WORK, _WHOLE_WORK_PER_CELL = 10_000, 20
_LEAST_HOT_WORK, _LEAST_WHOLE_WORK = 3e9, 3e10
_QUICK_EXACT_WORK = 1e9  # within which an exact table is taken at once
_BLUNTEST_CHECK = 0.1  # of ln g(0); a dropped phase that matters weighs more
_COUNTING_SHARE = 0.1  # of the work, for the exact g(0)
_COUNTED_BESIDE_PLACED = 4  # levels, at most


def contract_table(region: Region, tolerance: float | None, whole: bool, do: OnThreads) -> Counts:
    """Do the whole job of `tatami contract`: the hot levels, or all of them. A stop gives those that are finished."""
    table = _table(region, tolerance or (WHOLE_TOLERANCE if whole else HOT_TOLERANCE), whole, do)
    return replace(table, finished=False, warnings=(*table.warnings, _UNFINISHED)) if do.was_cut_short else table


def _table(region: Region, tolerance: float, whole: bool, do: OnThreads) -> Counts:
    if not region.lattice.area and (table := _exact_table(region, tolerance, on_threads(1), inf)):
        return table
    contractor, lattice = Contractor(region, carry_out=do), region.lattice
    contractor.require_memory()
    if not whole:
        contractor.work_left = max(_HOT_WORK * contractor.least_work, _LEAST_HOT_WORK)
        tolerances = np.where(np.arange(lattice.n_max + 1) >= first_hot_level(region), tolerance, inf)
        table = _contracted(contractor, tolerances, tolerance, top_counts(region), do)
        return replace(table, empty_levels=frozenset(), headline=table.level(N=0))

    work = contractor.work_left = max(_WHOLE_WORK_PER_CELL * lattice.area * contractor.least_work, _LEAST_WHOLE_WORK)
    exact = partial(_exact_table, region, tolerance, do)
    if quick := exact(_QUICK_EXACT_WORK):
        return quick
    counts = top_counts(region)
    # Beside placed tiles, g(0) may be far below the curve of the other levels, so the next ones are counted too.
    for last in range(_COUNTED_BESIDE_PLACED if region.placed else 1) if region.rim.is_wall else []:
        if last <= lattice.n_max and all(n in counts for n in range(last)):
            count = partial(count_if_cheap, lattice, last, _COUNTING_SHARE * work, most_bytes())
            with suppress(StoppedError):
                found = result_of(do, "counting", f"g({last}), exactly", count)
                counts.update(enumerate(found or []))
    table = _contracted(contractor, np.full(lattice.n_max + 1, tolerance), tolerance, counts, do)
    if (table.left_out or not table.cold_check) and (slow := exact(work)):
        return slow
    warnings = [_incomplete(table, contractor.was_short)] if table.left_out and not do.was_cut_short else []
    if not table.cold_check and any(
        level.ln_g_err for level in table.levels if (level.N or 0) < first_hot_level(region)
    ):
        warnings.append(_UNCHECKED)
    return replace(table, warnings=tuple(warnings))


def top_counts(region: Region) -> dict[int, int]:
    """The two highest levels, by N. A wide mesh of corridors has neither."""
    with suppress(InputError):
        top, n_max = top_of(region.lattice), region.lattice.n_max
        pairs = [(n_max - 1, top.count_below), (n_max, top.count)]
        return {n: count for n, count in pairs if count is not None and n >= 0}
    return {}


def _contracted(
    contractor: Contractor, tolerances: Floats, tolerance: float, counts: dict[int, int], do: OnThreads
) -> Counts:
    """Return all levels that come within the tolerance, also those that were not asked for."""
    levels, region = find_levels(contractor, tolerances, logarithms(counts)), contractor.region
    is_checked = levels.bound_at_the_end <= _BLUNTEST_CHECK
    found, empty = levels.within(tolerance), np.flatnonzero(levels.ln_g == -inf).tolist()
    anchors = tuple(anchor for anchor in levels.anchors if anchor.ln_z_err <= tolerance)
    if do.was_cut_short and not is_checked:  # The check that was stopped might have shown a phase to be missing.
        found = found.where((found.n >= first_hot_level(region)) | (found.bound == 0))
        anchors = tuple(anchor for anchor in anchors if anchor.beta < DISORDERED_BETA)
    table = contracted_counts(region, found, tolerance, counts, empty)
    return replace(table, anchors=anchors, cold_check="exact" if is_checked else None)


def _exact_table(region: Region, tolerance: float, do: OnThreads, work: float) -> Counts | None:
    job = Job(None, False, do.threads, machine.exact_memory(limits.EXACT_GB))

    def count(stepped: Stepped) -> Counts | None:
        return table_if_cheap(region, work, replace(job, report=lambda *_: stepped()))

    table = None
    with suppress(StoppedError):
        table = result_of(do, "counting", "every level, exactly", count)
    if table is None:
        return None
    assert table.N is not None and table.integers
    integers = dict(zip(table.N.tolist(), table.integers, strict=True))
    empty = set(range(region.lattice.n_max + 1)) - set(integers)
    return contracted_counts(region, Bounded(table.N, table.ln_g, table.ln_g_err), tolerance, integers, empty)


def _incomplete(table: Counts, was_short: bool) -> ResultWarning:
    missing = counted(sum(last - first + 1 for first, last in table.left_out), "level")
    cause = "double precision cannot bring them to the tolerance, or cannot show that they have no tiling"
    if was_short:
        cause = "the contractions that they need would take too much time or memory"
    return ResultWarning(
        Code.INCOMPLETE, f"The table lacks {missing}, because {cause}; `tatami run` samples all that have tilings."
    )


_UNFINISHED = ResultWarning(
    Code.UNFINISHED,
    "The command was stopped, so the table has only the levels that were finished; run it again for all.",
)
_UNCHECKED = ResultWarning(
    Code.UNCHECKED,
    "The cold contractions could not be carried to an exact count of the lowest level, so nothing has checked that "
    "they kept every phase; hold a run against this table, with `tatami reweight --no-anchors --compare`.",
)
