"""Do the samples contradict what is known without them? That is asked of all of it, whether it holds the estimate or
not: each ln Z and each level from a contraction, and each exact count.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import log

import numpy as np

from tatami_cli.montecarlo.checks.standards import LEAST_ERROR, MOST_SIGMAS
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.reweighting.combine import Estimate, Pin, anchor_pin, level_pin
from tatami_cli.montecarlo.sampling.mixing import as_normal
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.replicates import jackknife_error
from tatami_cli.results.warnings import Code, Contradiction

# The headline is what users publish, and has few tests. As a normal deviate: 4.5 standard errors from 16 blocks, which
# a healthy run passes once in 2,000 times.
_HEADLINE_SIGMAS = 3.5
# Each of thousands of contracted levels is a test, which a healthy one fails once in 10^9 times. That needs an error
# that is nearly normal, and so about a hundred visits.
_LEVEL_SIGMAS, _COARSEST_ERROR = 6.1, 0.1


def judge(free: Estimate, held: Estimate, known: References, given: Mapping[int, float]) -> Iterator[Contradiction]:
    """`free` is normalised at the top level alone. `given` has ln g of the levels that the user has counted."""
    exact = {n: log(count) for n, count in known.higher_counts.items() if n in free.n} | dict(given)
    with np.errstate(all="ignore"):  # a replicate may lack a level, or the top
        pins = [anchor_pin(free, anchor) for anchor in known.anchors]
        pins += [level_pin(free, n, exact[n]) for n in sorted(exact, reverse=True)[:64]]
        # The samples measure each from the top level, and far more sharply from the one before it.
        tests = [(pin, MOST_SIGMAS) for pin in [*pins, *(_step(*pair) for pair in pairwise(pins))]]
        coldest = [anchor_pin(held, anchor) for anchor in known.anchors[-1:]]
        if known.lowest_n is not None and held.n[0] == known.lowest_n:
            coldest = [level_pin(held, known.lowest_n, log(known.counts[known.lowest_n]))]
        tests += [(pin, _HEADLINE_SIGMAS) for pin in coldest]
        tests += [(pin, _LEVEL_SIGMAS) for pin in _worst_level(held, known.levels)]
        failed = [
            (off, pin.name) for pin, most in tests if as_normal(off := _off(pin), len(pin.scatter) - 1 or 1) > most
        ]
    if failed:
        off, name = max(failed)
        yield Contradiction(
            Code.ANCHOR_CHECK,
            f"The samples are {off:.0f} standard errors from {name}, so they may have missed a phase; start a new run "
            "with the default sampler and a target_error, or with a longer warm-up and longer blocks.",
        )


def _step(before: Pin, pin: Pin) -> Pin:
    name, miss = f"the step from {before.name} to {pin.name}", pin.miss - before.miss
    return pin._replace(name=name, miss=miss, bound=pin.bound + before.bound, scatter=pin.scatter - before.scatter)


def _worst_level(held: Estimate, contracted: Bounded) -> list[Pin]:
    contracted = contracted.where(np.isin(contracted.n, held.n))
    index = np.searchsorted(held.n, contracted.n)
    errors = jackknife_error(held.replicates[:, index])
    is_fit = (errors > LEAST_ERROR) & (errors < _COARSEST_ERROR)
    off = np.where(is_fit, (abs(contracted.ln_g - held.ln_g[index]) - contracted.bound) / errors, -np.inf)
    return [level_pin(held, *(column[off.argmax()] for column in contracted))] if is_fit.any() else []


def _off(pin: Pin) -> float:
    """Beyond its bound, in standard errors."""
    error = float(jackknife_error(pin.scatter))
    return max(0, abs(pin.miss) - pin.bound) / error if error > LEAST_ERROR else 0
