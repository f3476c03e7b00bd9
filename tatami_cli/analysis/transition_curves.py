"""From the results of runs to the curves of each torus, or to the reason why they cannot serve."""

from itertools import pairwise

import numpy as np

from tatami_cli.analysis.canonical import Canonical
from tatami_cli.analysis.order import observables
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks.standards import LEAST_BLOCKS
from tatami_cli.montecarlo.checks.support import spoils_a_pool
from tatami_cli.results.named import Result, Results
from tatami_cli.results.transition import Curves
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, TatamiError

LEAST_SIDES = 3
_WIDEST_BETAS = 0, 8  # that are looked at; every torus is ordered long before their end
_STEP = 0.05  # of beta, times std(N). No average changes much within 1 / std(N).
_LEAST_STEPS = 40


def chosen_tori(results: Results, min_size: int) -> Results:
    """Those from `min_size` up, in ascending order."""
    for result in results.required():
        _require_square_torus(result)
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
    """Within the ladder, and as far as the order was measured in every replicate."""
    source, counts = result
    assert counts.sampled is not None
    canonical = Canonical(counts, 0)
    betas = _fine_betas(canonical, *np.clip(counts.sampled[Axis.BETA], *_WIDEST_BETAS))
    with np.errstate(divide="ignore", invalid="ignore"):
        by_beta = [observables(canonical.moments(beta), counts.region.lattice.area) for beta in betas]
    binder, order = (np.array([found[name] for found in by_beta]).T for name in ("binder", "order"))
    known = np.isfinite(binder).all(axis=0) & [canonical.is_supported(beta) for beta in betas]
    if known.sum() < _LEAST_STEPS / 2:
        raise TatamiError(
            f"{source} has measured the order over no range of positive beta; run it longer, or start a new run whose "
            "ladder lies around the transition"
        )
    return Curves(_size(result), betas[known], binder[:, known], order[:, known])


def _fine_betas(canonical: Canonical, low: float, high: float) -> Floats:
    """Equal steps of the integral of std(N) d(beta), where the frozen cold end counts as if std(N) were 1."""
    coarse = np.linspace(low, high, 4 * _LEAST_STEPS)
    falls = -np.diff([canonical.mean(beta) for beta in coarse])  # each is var(N) times the step
    lengths = np.append(0, np.sqrt(np.maximum(falls, np.diff(coarse)) * np.diff(coarse)).cumsum())
    steps = max(_LEAST_STEPS, round(lengths[-1] / _STEP))
    return np.unique(np.interp(np.linspace(0, lengths[-1], steps + 1), lengths, coarse))
