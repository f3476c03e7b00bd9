"""The input of finite-size scaling: which runs of tori can serve, and their order and Binder ratio against beta."""

from itertools import pairwise

import numpy as np

from tatami_cli.analysis.canonical import Canonical
from tatami_cli.analysis.order import observables
from tatami_cli.model.couplings import Axis, ordering_shift
from tatami_cli.results.faults import spoils_a_pool
from tatami_cli.results.named import Result, Results
from tatami_cli.results.replicates import LEAST_BLOCKS
from tatami_cli.results.transition import Curves
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, TatamiError

# A fit with corrections to scaling has as many parameters as this many sides have data.
LEAST_SIDES = 3
# The numbers below were set by judgement.
# Only this range of beta is looked at, which at another J_d moves with the transition. Every torus is ordered
# long before its end.
_WIDEST_BETAS = 0, 8
# A step of the grid is this many times 1 / std(N), within which no average changes much.
_STEP = 0.05
# The grid has at least this many steps.
_LEAST_STEPS = 40


def chosen_tori(results: Results, min_size: int) -> Results:
    """Return the results of the tori whose sides are at least `min_size`, in ascending order of side.

    Raise an error unless they are Monte Carlo runs of square tori at one J_d, with three or more different even
    sides. Each must have measured the order parameter, and have no warning that rules out its samples.
    """
    for result in results.required():
        _require_square_torus(result)
    for one, other in pairwise(results.found):
        if one.counts.dimer_beta != other.counts.dimer_beta:
            raise InputError(
                f"{one.source} is at J_d = {one.counts.dimer_beta} and {other.source} at {other.counts.dimer_beta}; "
                "give the tori of one J_d at a time"
            )
    chosen = sorted((result for result in results.found if _size(result) >= min_size), key=_size)
    for result in chosen:
        _require_order(result)
    for one, other in pairwise(chosen):
        if _size(one) == _size(other):
            raise InputError(
                f"{one.source} and {other.source} both have the side {_size(one)}; give the runs' files, which are "
                "pooled, or leave one out"
            )
    if len(chosen) < LEAST_SIDES:
        which = f" from {min_size} up" if len(chosen) < len(results.found) else ""
        sizes = " and ".join(str(_size(result)) for result in chosen)
        cure = results.left_out[-1].message if results.left_out else "add runs of other sides"
        raise InputError(
            f"a transition needs tori of three or more sides, and{which} these runs have "
            f"{f'only {sizes}' if sizes else 'none'}; {cure}"
        )
    return Results(chosen, results.left_out)


def _size(result: Result) -> int:
    return len(result.counts.region.mask)


def _require_square_torus(result: Result) -> None:
    region = result.counts.region
    if not region.rim.is_torus or len(set(region.mask.shape)) > 1:
        raise InputError(
            f"{result.source} holds no square torus ({region}); run squares with --set region.boundary=torus"
        )


def _require_order(result: Result) -> None:
    """Raise an error unless this run has measured the order parameter well enough for the fit."""
    source, counts = result
    if _size(result) % 2:
        raise InputError(f"{source} has the odd side {_size(result)}, on which the order does not fit; use even sides")
    if counts.replicates is None:
        raise InputError(f"{source} holds counts, but not the order parameter; give a run's .h5 file")
    if fault := next((each for each in counts.warnings if spoils_a_pool([each])), None):
        raise TatamiError(f"{source} gives no values for the fit. {fault.message}")
    if counts.M is not None or not counts.level_means:
        raise InputError(f"{source} has not measured the order parameter, as no joint run does; run without run.joint")
    if len(counts.replicates) < LEAST_BLOCKS:
        raise TatamiError(
            f"the fit needs {LEAST_BLOCKS} whole blocks of each side for its errors, and {source} has "
            f"{len(counts.replicates)}; let the run go on, or raise run.blocks"
        )


def curves_of(result: Result) -> Curves:
    """Return the Binder ratio and the order parameter from a Monte Carlo run of one torus, on a fine grid of beta.

    The grid covers that part of the run's range of beta in which every jackknife replicate has measured the
    order parameter.
    """
    source, counts = result
    assert counts.sampled is not None
    canonical = Canonical(counts, counts.dimer_beta)
    betas = _fine_betas(
        canonical, *np.clip(counts.sampled[Axis.BETA], *np.add(_WIDEST_BETAS, ordering_shift(counts.dimer_beta)))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        by_beta = [observables(canonical.moments(beta), counts.region.lattice.area) for beta in betas]
    binder, order = (np.array([found[name] for found in by_beta]).T for name in ("binder", "order"))
    known = np.isfinite(binder).all(axis=0) & [canonical.is_supported(beta) for beta in betas]
    if known.sum() < _LEAST_STEPS / 2:
        raise TatamiError(
            f"{source} has measured the order over no range of positive beta; run it longer, or start a new run whose "
            "ladder lies around the transition"
        )
    return Curves(_size(result), betas[known], binder[:, known], order[:, known], counts.dimer_beta)


def _fine_betas(canonical: Canonical, low: float, high: float) -> Floats:
    """Return betas from `low` to `high` that lie closest where N fluctuates most.

    They are equally spaced in the integral of std(N) d(beta). At the frozen cold end, std(N) counts as 1.
    """
    coarse = np.linspace(low, high, 4 * _LEAST_STEPS)
    falls = -np.diff([canonical.mean(beta) for beta in coarse])  # Each fall is var(N) times the step.
    lengths = np.append(0, np.sqrt(np.maximum(falls, np.diff(coarse)) * np.diff(coarse)).cumsum())
    steps = max(_LEAST_STEPS, round(lengths[-1] / _STEP))
    return np.unique(np.interp(np.linspace(0, lengths[-1], steps + 1), lengths, coarse))
