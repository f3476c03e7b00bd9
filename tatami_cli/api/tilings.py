"""Tilings at random, by their Boltzmann weights."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import repeat
from math import inf
from typing import Literal

import numpy as np

from tatami_cli.api import arguments
from tatami_cli.api.couplings import WORK, ln_tatami_count, require_contractible
from tatami_cli.api.request import Request, Selection
from tatami_cli.contraction import Contractor, Corrected, TooCostlyError, exact_draws
from tatami_cli.exact.job import Report, silence
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Tiling, in_letters
from tatami_cli.runs.tune import drawn_seed
from tatami_cli.support import limits
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import TatamiError, warn
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, result_of

_TOLERANCE = 0.02  # of the ln Z to which the draws are held; their own mean is no sharper
_MOST_REPEATS = 0.01  # of the tilings


def tilings(
    region: Region,
    *,
    random: int | None = None,
    seed: int | None = None,
    beta: float | None = None,
    dimer_beta: float = 0.0,
    monomers: int | Literal["fewest"] | None = None,
    distinct: bool = False,
    threads: int | None = None,
    max_memory_gb: float | None = None,
) -> Iterator[Tiling]:
    """The tatami tilings: all of them in a fixed order, or so many drawn exactly at `random`, with replacement.

    `distinct` lists only one of each set that the region's own rotations and reflections turn into each other.
    `monomers` keeps those with so many, or with the "fewest" that any has. With `beta`, the draws are from all
    tilings, by the weight exp(-beta N - dimer_beta M). `max_memory_gb` is 4 by default, or with weights what the
    machine has.
    """
    couplings = arguments.couplings(inf if beta is None else beta, dimer_beta)
    selection = Selection.checked(random=random, seed=seed, distinct=distinct)
    selection = selection.weighted(*couplings, monomers)
    gigabytes = limits.EXACT_GB if max_memory_gb is None else max_memory_gb
    request = Request.checked(monomers=monomers, threads=threads, max_memory_gb=gigabytes)
    if seed is None:
        selection = replace(selection, seed=drawn_seed())
    if selection.is_weighted:
        with one_blas_thread(), arguments.within_memory(max_memory_gb):
            do = arguments.on_threads(threads)
            batches = boltzmann_draws(arguments.finite_region(region), *couplings, random or 0, selection.seed or 0, do)
    else:
        batches = selection.batches(request.tilings_of(arguments.finite_region(region)))
    return (tiling for batch in batches for tiling in in_letters(region, batch))


def boltzmann_draws(
    region: Region, beta: float, dimer_beta: float, draws: int, seed: int, do: CarryOut, report: Report = silence
) -> Iterator[Grid]:
    """Batches [tiling, 2, y, x], of so many tilings in all. What cannot be drawn is refused before the first."""
    require_contractible(region, [beta], [dimer_beta])
    lattice, rng = region.lattice, np.random.default_rng(seed)
    if beta == inf:
        ln_tatami_count(region, do)
    if not lattice.area:
        return repeat(lattice.edges[None], draws)
    if exact := exact_draws(lattice, beta, dimer_beta, rng):
        return _first(exact, draws, report)
    return _with_a_look_at_repeats(_corrected(region, beta, dimer_beta, rng, do), draws, report)


def _corrected(region: Region, beta: float, dimer_beta: float, rng: np.random.Generator, do: CarryOut) -> Corrected:
    contractor = Contractor(region, WORK, do, dimer_beta=dimer_beta)
    ln_z = contractor.ln_z({beta: _TOLERANCE})
    with suppress(TooCostlyError):
        if ln_z and ln_z[0].ln_z_err <= _TOLERANCE:
            cutoff_exponent = contractor.cutoff_exponent_of_draws(beta)
            prepare = partial(Corrected.found, region.lattice, ln_z[0], cutoff_exponent, dimer_beta, rng, WORK)
            return result_of(do, "contracting", "for the draws", prepare)
    try:
        prepare = partial(Corrected.from_all_corners, region.lattice, beta, dimer_beta, rng, WORK)
        corrected = result_of(do, "contracting", "from all corners", prepare)
    except TooCostlyError:
        raise TatamiError(
            f"no contraction of the {region} that is within reach gives draws by their weights at these couplings; "
            "try couplings nearer to 0, or see a tiling with `tatami run` and `tatami draw --beta`"
        ) from None
    warn(
        "sampled: No contraction can be bounded at these couplings, so the tilings come from sweeps from all four "
        "corners, and no value of Z has checked them."
    )
    return corrected


def _first(batches: Iterator[Grid], draws: int, report: Report) -> Iterator[Grid]:
    done = 0
    while done < draws:
        report("drawing", done, draws)
        if len(batch := next(batches)[: draws - done]):
            done += len(batch)
            yield batch


def _with_a_look_at_repeats(corrected: Corrected, draws: int, report: Report) -> Iterator[Grid]:
    yield from _first(iter(corrected), draws, report)
    if corrected.repeats > max(_MOST_REPEATS * draws, 3):
        warn(f"About {corrected.repeats:,} tilings repeat the one before, so the draws are not all independent.")
