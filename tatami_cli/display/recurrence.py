"""The text that describes a linear recurrence, with its formulas written as the OEIS writes them."""

from collections.abc import Iterable, Sequence

from tatami_cli.exact.recurrence import LEAST_SPARE_TERMS, Recurrence
from tatami_cli.inputs.each import Each
from tatami_cli.results.counts import digits
from tatami_cli.support.errors import counted


def _sum(terms: Iterable[tuple[int, str]]) -> str:
    """Format a sum of terms, each given as (integer factor, symbol). An empty symbol stands for 1."""
    text = ""
    for factor, symbol in terms:
        if factor:
            number = "" if abs(factor) == 1 and symbol else digits(abs(factor))
            sign = (" - " if factor < 0 else " + ") if text else ("-" if factor < 0 else "")
            text += sign + "*".join(filter(None, [number, symbol]))
    return text or "0"


def _power(exponent: int) -> str:
    """Format x to this power, where x^0 is the empty string."""
    return {0: "", 1: "x"}.get(exponent, f"x^{exponent}")


def _polynomial(coefficients: Sequence[int]) -> str:
    """Format a polynomial in x from its ascending coefficients, in brackets if it has several terms."""
    text = _sum((factor, _power(exponent)) for exponent, factor in enumerate(coefficients))
    return f"({text})" if " " in text else text


def generating_function(found: Recurrence, offset: int) -> str:
    """Format the generating function of a recurrence, shifted so that the sequence's first term goes with x^offset."""
    zeros = next(exponent for exponent, factor in enumerate(found.numerator) if factor)
    factors = [_power(offset + zeros), _polynomial(found.numerator[zeros:])]
    numerator = "*".join(factor for factor in factors if factor not in ("", "1")) or "1"
    return numerator if found.denominator == [1] else f"{numerator}/{_polynomial(found.denominator)}"


def describe(found: Recurrence | None, terms: Sequence[int], each: Each, level: int) -> list[str]:
    """Return the paragraphs that state the linear recurrence `found` for a sequence, or say why none was found.

    `terms` are the counts g(N) at N = `level`, one for each value of the setting that `each` varies, such as
    the width. As in an OEIS b-file, the index n is that value itself, unless the values leave gaps.
    """
    if found is None and not any(terms):
        return [f"No recurrence: g({level}) is 0 throughout, which says nothing of later terms."]
    if found is None:
        return [
            f"No recurrence is confirmed by {counted(len(terms), 'term')} of g({level}). One that holds after L "
            f"terms takes 2L to fix, and {LEAST_SPARE_TERMS} more that are not 0 to confirm; L may be above its order. "
            "Try a longer range."
        ]
    first, step = each.values.start, each.values.step
    offset, value = (first, "n") if step == 1 else (0, f"{first} + {step}*n")
    order = len(found.denominator) - 1
    earlier = _sum((-factor, f"a(n-{back})") for back, factor in enumerate(found.denominator) if back)
    return [
        f"Conjecture, confirmed by {counted(found.spare_terms, 'spare term')}: a linear recurrence of order {order} "
        f"for a(n), which is g({level}) at {each.key} {value}, from n = {offset}.",
        f"G.f.: {generating_function(found, offset)}.",
        f"a(n) = {earlier} for n >= {offset + max(order, len(found.numerator))}.",
    ]
