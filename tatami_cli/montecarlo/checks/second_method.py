"""Test a Monte Carlo estimate against every value that is known without sampling.

That includes each ln Z and each ln g(N) from a tensor contraction, and each exact count, whether or not the
estimate uses it.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from tatami_cli.montecarlo.checks.standards import MOST_SIGMAS
from tatami_cli.montecarlo.records.phases import PHASE_SIGMAS
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.reweighting.combine import (
    LEAST_ERROR,
    Constraint,
    Estimate,
    anchor_constraint,
    level_constraint,
)
from tatami_cli.montecarlo.sampling.mixing import as_normal
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.replicates import jackknife_error
from tatami_cli.results.warnings import Code, Contradiction

# Each of thousands of contracted levels is a test. A healthy one exceeds this normal deviate once in 10^9 times.
_LEVEL_SIGMAS = 6.1
# A level is tested only if its standard error is below this. It then has about a hundred visits, and a nearly normal
# error.
_COARSEST_ERROR = 0.1


def judge(free: Estimate, held: Estimate, known: References, given: Mapping[int, float]) -> Iterator[Contradiction]:
    """Yield a warning of the worst contradiction, if any, between the samples and values known without them.

    `known` has those values: exact counts, and ln Z and ln g from contractions. `free` is the sampled ln g(N),
    normalised only by the known count at Nmax, and `held` is the same after it was fitted to the known values.
    `given` has the exact ln g, by N, that the user has supplied.
    """
    exact = {n: ln_g for n, ln_g in known.higher_ln_g.items() if n in free.n} | dict(given)
    # A replicate may lack a level, even the top one.
    with np.errstate(all="ignore"):
        constraints = [anchor_constraint(free, anchor) for anchor in known.anchors]
        constraints += [level_constraint(free, n, exact[n]) for n in sorted(exact, reverse=True)[:64]]
        # The samples measure each value relative to the top level, and far more precisely relative to its neighbour.
        tests = [
            (constraint, MOST_SIGMAS)
            for constraint in [*constraints, *(_step(*pair) for pair in pairwise(constraints))]
        ]
        # The headline is what users publish, and it has few tests, so its threshold is the strictest.
        coldest = [anchor_constraint(held, anchor) for anchor in known.anchors[-1:]]
        if known.lowest_n is not None and held.n[0] == known.lowest_n:
            coldest = [level_constraint(held, known.lowest_n, known.exact_ln_g[known.lowest_n])]
        tests += [(constraint, PHASE_SIGMAS) for constraint in coldest]
        tests += [(constraint, _LEVEL_SIGMAS) for constraint in _worst_level(held, known.levels)]
        failed = [
            (off, constraint.name)
            for constraint, most in tests
            if as_normal(off := _off(constraint), len(constraint.scatter) - 1 or 1) > most
        ]
    if failed:
        off, name = max(failed)
        yield Contradiction(
            Code.ANCHOR_CHECK,
            f"The samples are {off:.0f} standard errors from {name}, so they may have missed a phase; start a new run "
            "with the default sampler and a target_error, or with a longer warm-up and longer blocks.",
        )


def _step(before: Constraint, constraint: Constraint) -> Constraint:
    """Return a test of the samples against the difference of two known values, `constraint` minus `before`.

    Each argument compares the samples with one known ln Z or ln g. Their error bounds add.
    """
    name, miss = f"the step from {before.name} to {constraint.name}", constraint.miss - before.miss
    return constraint._replace(
        name=name, miss=miss, bound=constraint.bound + before.bound, scatter=constraint.scatter - before.scatter
    )


def _worst_level(held: Estimate, contracted: Bounded) -> list[Constraint]:
    """Compare the sampled ln g(N) in `held` with that from contractions, and return the worst of the comparisons.

    That is the one at the N where they differ by the most standard errors. It comes in a list, which is empty
    if no N can be tested.
    """
    contracted = contracted.where(np.isin(contracted.n, held.n))
    index = np.searchsorted(held.n, contracted.n)
    errors = jackknife_error(held.replicates[:, index])
    is_fit = (errors > LEAST_ERROR) & (errors < _COARSEST_ERROR)
    off = np.where(is_fit, (abs(contracted.ln_g - held.ln_g[index]) - contracted.bound) / errors, -np.inf)
    return [level_constraint(held, *(column[off.argmax()] for column in contracted))] if is_fit.any() else []


def _off(constraint: Constraint) -> float:
    """Return by how many standard errors a Monte Carlo estimate misses an independently known ln Z or ln g.

    `constraint` holds the comparison. The known value's own error bound is first subtracted from the
    difference. The result is 0 if that leaves nothing, or if the standard error is negligible.
    """
    error = float(jackknife_error(constraint.scatter))
    return max(0, abs(constraint.miss) - constraint.bound) / error if error > LEAST_ERROR else 0
