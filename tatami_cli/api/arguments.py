"""The checks of the arguments that several questions take. Each returns the value as the methods want it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from numbers import Integral, Real
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.api.caller import caller, spelt
from tatami_cli.inputs.betas import checked_couplings, one_coupling
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.region import Region
from tatami_cli.model.region import whole_number as checked_whole_number
from tatami_cli.results.exact import Distinct
from tatami_cli.support import limits, machine
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, TatamiError, shown
from tatami_cli.support.tasks import OnThreads, memory_limit

FEWEST: Final = "fewest"
MOST: Final = "most"

# This is a number of monomers, or a word for the least or the greatest that a tatami tiling of the region has.
Monomers = int | Literal["fewest", "most"]


def finite_region(region: Region) -> Region:
    if not isinstance(region, Region):
        raise InputError(f"the region must be a Region, such as Region.square(10), not {shown(region)}")
    region.require_finite()
    return region


def whole_number(argument: str, value: int, least: int, most: float = inf) -> int:
    number = checked_whole_number(spelt(argument), value, least)
    if number > most:
        raise InputError(f"{spelt(argument)} is {shown(number)}, past the limit of {most:,}")
    return number


def threads(value: int | None) -> int:
    return machine.usable_cores() if value is None else whole_number("threads", value, 1, limits.THREADS)


def on_threads(value: int | None) -> OnThreads:
    """Return a pool that runs tasks on `value` threads, or on all usable cores if that is None.

    The pool reports its progress to the calling command or program, which may also stop it.
    """
    return OnThreads(threads(value), caller().watch, caller().is_stopped)


def couplings(beta: float, dimer_beta: float) -> Couplings:
    """Return beta and J_d (`dimer_beta`) as `Couplings`, or raise an error if either is invalid.

    Only beta may be infinite.
    """
    return Couplings(one_coupling(spelt("beta"), beta, True), one_coupling(spelt("dimer_beta"), dimer_beta))


def grid_of_couplings(beta: ArrayLike | None, dimer_beta: ArrayLike) -> tuple[Floats | None, list[float]]:
    """Return the values of beta, and each J_d once in the order given. A grid that is too large is refused."""
    betas = None if beta is None else checked_couplings(spelt("beta"), beta)
    dimer_betas = list(dict.fromkeys((checked_couplings(spelt("dimer_beta"), dimer_beta, True) + 0.0).tolist()))
    if betas is not None and len(betas) * len(dimer_betas) > limits.COUPLING_PAIRS:
        raise InputError(
            f"{len(betas):,} values of beta with {len(dimer_betas):,} of J_d are past the limit of "
            f"{limits.COUPLING_PAIRS:,} pairs; take longer steps, or split the ranges"
        )
    return betas, dimer_betas


@contextmanager
def within_memory(gigabytes: float | None) -> Iterator[None]:
    """Hold the contractions of this block to the user's limit on memory, and name that limit if they fail."""
    try:
        with memory_limit(inf if gigabytes is None else 1e9 * gigabytes):
            yield
    except TatamiError as error:
        if gigabytes is None or isinstance(error, InputError):
            raise
        raise TatamiError(f"{error}; or raise {spelt('max_memory_gb')} from {gigabytes:g} GB") from None


def tolerance(value: float | None) -> float | None:
    finest, coarsest = limits.TOLERANCES
    if value is None:
        return None
    if not isinstance(value, Real) or not finest <= value <= coarsest:
        raise InputError(f"{spelt('tolerance')} must be from {finest:g} to {coarsest:g}, not {shown(value)}")
    return float(value)


def distinct(value: object) -> Distinct:
    if isinstance(value, str) and value == "rotations":
        return "rotations"
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise InputError(f'distinct must be True, False or "rotations", not {shown(value)}')
    return bool(value)


def monomers(value: int | str | None) -> Monomers | None:
    if not isinstance(value, str):
        return None if value is None else whole_number("monomers", value, least=0)
    if value.strip().lower() == FEWEST:
        return FEWEST
    if value.strip().lower() == MOST:
        return MOST
    try:
        number = int(value)
    except ValueError:
        fault = f'{spelt("monomers")} takes one whole number, "{FEWEST}" or "{MOST}", not {shown(value)}'
        if re.search(r"\d\s*(\.\.|[-:,])\s*\d", value):
            joint = "`exact --set run.joint=true`" if caller().is_command else "count_exactly(joint=True)"
            fault += f"; for several, write a loop, or count them all at once with {joint}"
        raise InputError(fault) from None
    return whole_number("monomers", number, least=0)
