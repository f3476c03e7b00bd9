"""The parsing and checking of the couplings that a user gives, as in `--beta` and `--dimer-beta`."""

from decimal import Decimal
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.inputs.section import as_decimal
from tatami_cli.support import limits
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, shown


def parse_betas(text: str, option: str = "--beta", may_be_close_packed: bool = False) -> Floats:
    """Return the couplings of a list B1,B2,... or of a range LO:HI:STEP, which includes both ends.

    With `may_be_close_packed`, a list may hold -inf, the J_d at which tilings have no monomers.
    """
    numbers = [
        Decimal(-inf)
        if may_be_close_packed and ":" not in text and part.strip().lower() == "-inf"
        else as_decimal(part)
        for part in text.split(":" if ":" in text else ",")
    ]
    values = [number for number in numbers if number is not None]
    if len(values) < len(numbers) or (":" in text and len(values) != 3):
        raise InputError(f"{option} {shown(text)} must be a range such as 0:6:0.1, or a list such as 2,2.5,3")
    if ":" in text:
        values = _range(f"{option} {shown(text)}", *values)
    return checked_couplings(option, [float(value) for value in values], may_be_close_packed)


def _range(given: str, low: Decimal, high: Decimal, step: Decimal) -> list[Decimal]:
    """Return the values from `low` to `high`, both included. Decimal arithmetic makes three steps
    of 0.1 exactly 0.3.
    """
    span = high - low
    # Julia and MATLAB put the step in the middle. Read our way, their range has one step or a broken last one.
    if step > high > 0 and step > low and (step >= span or (span < step * limits.BETA_VALUES and span % step)):
        raise InputError(
            f"{given} is read as LO:HI:STEP, but its step does not fit; for steps of {high} up to {step}, write "
            f"{low}:{step}:{high}, and otherwise list the values"
        )
    if not (low <= high and step > 0 and span < step * limits.BETA_VALUES):
        raise InputError(
            f"{given} is read as LO:HI:STEP, and must ascend, through at most {limits.BETA_VALUES:,} values"
        )
    values = [low + index * step for index in range(int(span / step) + 1)]
    return values if values[-1] == high else [*values, high]


def checked_couplings(name: str, values: ArrayLike, may_be_close_packed: bool = False) -> Floats:
    """Return one or more couplings as a flat array, and refuse any that is no number or is past the limit.

    With `may_be_close_packed`, -inf is accepted too.
    """
    try:
        couplings = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        couplings = np.zeros(0)
    is_allowed = (abs(couplings) <= limits.COUPLING) | (couplings == -inf) & may_be_close_packed
    if couplings.ndim != 1 or not couplings.size or not is_allowed.all():
        raise InputError(f"{name} takes numbers from {-limits.COUPLING:g} to {limits.COUPLING:g}, not {shown(values)}")
    return couplings


def one_coupling(name: str, value: float, may_be_infinite: bool = False, may_be_close_packed: bool = False) -> float:
    """Return a single checked coupling. With `may_be_infinite`, inf and "inf" are accepted too."""
    if may_be_infinite and isinstance(value, float | str) and value in (inf, "inf"):
        return inf
    coupling, *others = checked_couplings(name, value, may_be_close_packed).tolist()
    if others:
        raise InputError(f"{name} takes one number, not {shown(value)}")
    return coupling
