"""Choose the cheapest of the methods that could do a calculation. All such choices are made here.

Each method gives a `Quote`, which is its estimated cost and a function that does the calculation.
`cheapest` tries them in the order of their cost. The cost is a count of operations and never a measured
time, so every machine makes the same choice.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Generic, TypeVar

from tatami_cli.support.tasks import CarryOut

Answer = TypeVar("Answer")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Quote(Generic[Answer]):
    """One method's offer to do a calculation: its estimated cost, `work`, and the function `answer` that does it."""

    # This is in the units of `tasks`. It is inf if the method cannot do the request, or has too little memory for it.
    work: float
    # This is given what carries out its tasks, and the most work that it may take. It returns None if it has failed.
    answer: Callable[[CarryOut, float], Answer | None]

    def then(self, convert: Callable[[Answer], Other]) -> "Quote[Other]":
        """Return a copy of this calculation, at the same estimated cost, whose result is passed through `convert`.

        Methods with different types of result can then be alternatives to each other.
        """

        def converted(do: CarryOut, most_work: float) -> Other | None:
            found = self.answer(do, most_work)
            return None if found is None else convert(found)

        return Quote(self.work, converted)


def cheapest(
    quotes: Iterable[Quote[Answer]], do: CarryOut, most_work: float, miss: Callable[[Answer], float] = lambda _: 0
) -> Answer | None:
    """Try the methods in `quotes` in the order of their estimated cost, and return the first good answer.

    Those that cost more than `most_work` are skipped, and `do` runs their tasks. An answer is good if
    `miss(answer)`, mostly its error over the tolerance, is at most 1. If none is good, the one with the least
    `miss` is returned, and None if there is no answer at all.
    """
    answers = []
    for quote in sorted(quotes, key=lambda quote: quote.work):
        if quote.work < inf and quote.work <= most_work and (answer := quote.answer(do, most_work)) is not None:
            answers.append(answer)
            if miss(answer) <= 1:
                break
    return min(answers, key=miss, default=None)
