"""What a run computes before it samples, so as to sample less: the hot levels, some anchors, and the lowest levels.

The error of ln g grows as a random walk between the values that hold it. So the samples need one at each end of the
cold side, and gain much from a few where N is slow. Each is allowed a part of the sampling that it would save.
"""

from functools import partial
from math import ceil, floor, inf, log

from tatami_cli.contraction.node_plan import DEFAULT_TOLERANCE, NodePlan, hottest_node, node_spacing
from tatami_cli.contraction.search import Search
from tatami_cli.contraction.sweep import Allowance, least_work, most_work
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap
from tatami_cli.geometry.diagonals import Diagonals
from tatami_cli.records.anchor import LARGEST_BOUND, best_anchors
from tatami_cli.records.ladder import DISORDERED_BETA
from tatami_cli.records.run import Run
from tatami_cli.reweighting.anchoring import USEFUL_SHARE
from tatami_cli.sampling.costs import (
    FEWEST_CONTRACTED_LEVELS,
    RETRY_GROWTH,
    UPDATES_PER_UNIT,
    Costs,
    allowance,
    cold_beta,
)
from tatami_cli.tasks import Task

_LAST_WARM_BETA = 4  # a colder anchor costs as much as one at the cold end
_WORK_GROWTH = 2  # from the anchor before it to that one; timed on 32x32 and 64x64
_NEAREST_NODE = 0.2  # to an anchor that is worth having

# Chosen by the times of scripts/benchmarks/whole_runs.py.
_NODES_SHARE, _NODE_SHARE = 0.3, 0.1  # of the least sampling, for a run of a given length
_ANCHOR_SHARE = 0.05  # of the least sampling, and of that with no hold on the cold end
_COLD_END_SHARE = 0.4  # of the latter
_FIRST_AIM = 0.6  # of an anchor's tolerance
_TRIFLE = 5e5  # updates: far less than it takes to start the program


class AnchorPlan:
    def __init__(self, run: Run, diagonals: Diagonals) -> None:
        self._run, self._diagonals, self._lattice = run, diagonals, run.spec.region.lattice
        self._costs = Costs(run.spec, run.ladder)
        self._cold_end_work = max(_COLD_END_SHARE * self._costs.unheld_work, _TRIFLE)  # for g(1), or an anchor there
        # Beyond these, a region is at its highest or its lowest level much of the time.
        self._hottest, self._coldest = -log(self._lattice.area) / 2, cold_beta(self._lattice)
        self._ladder_end = inf
        if run.spec.ladder.couplings:
            self._hottest, self._ladder_end = max(self._hottest, run.ladder.betas[0]), float(run.ladder.betas[-1])
            self._coldest = min(self._coldest, floor(2 * self._ladder_end) / 2)

    def next_tasks(self, threads: int) -> list[Task]:
        """None when the plan is complete."""
        return self._nodes(threads) or [*self._low_levels(), *self._warm_anchors(threads)] or self._cold_anchor(threads)

    def _nodes(self, threads: int) -> list[Task]:
        lattice, least = self._lattice, self._costs.least_work
        if lattice.n_max < FEWEST_CONTRACTED_LEVELS or self._hottest > 0:
            return []
        allowed = allowance(most_work(self._diagonals) * UPDATES_PER_UNIT)
        if self._run.spec.mcs:
            hot_nodes = (DISORDERED_BETA - hottest_node(lattice)) / node_spacing(lattice, DEFAULT_TOLERANCE)
            if hot_nodes * least_work(self._diagonals) * UPDATES_PER_UNIT > _NODES_SHARE * least:
                return []
            allowed = allowance(_NODE_SHARE * least)
        plan = NodePlan(lattice, self._diagonals, self._run.nodes, DEFAULT_TOLERANCE, allowed, self._ladder_end)
        return plan.next_tasks(threads)

    def _anchor(self, beta: float, allowed: Allowance, threads: int) -> list[Task]:
        # The samples gather about the error that is asked for on their way from one anchor to the next.
        tolerance = min(USEFUL_SHARE * self._costs.error, LARGEST_BOUND)
        search = Search(self._diagonals, beta, tolerance, allowed, self._run.anchors, _FIRST_AIM)
        return [task] if (task := search.next_task("anchors", self._run.add_anchor, threads)) else []

    def _warm_anchors(self, threads: int) -> list[Task]:
        """From where the nodes end. They are round, so that pooled runs share them."""
        first = max([self._hottest, *(node.beta + _NEAREST_NODE for node in best_anchors(self._run.nodes.tries))])
        betas = [half / 2 for half in range(ceil(2 * first), floor(2 * min(_LAST_WARM_BETA, self._coldest)) + 1)]
        allowed = allowance(max(_ANCHOR_SHARE * (self._costs.least_work + self._costs.unheld_work), _TRIFLE))
        if len(betas) > 1 and betas[-1] == _LAST_WARM_BETA:  # it waits to see whether it would be given up
            before = [anchor.work for anchor in best_anchors(self._run.anchors) if anchor.beta == betas[-2]]
            if _WORK_GROWTH * min(before, default=inf) > allowed.work:
                betas.pop()
        return [task for beta in reversed(betas) for task in self._anchor(beta, allowed, threads)]

    def _low_levels(self) -> list[Task]:
        """g(1) comes with g(0). g(2) and g(3) come together, but cheaply only for narrow regions."""
        region, cold_end = self._run.spec.region, self._run.cold_end
        max_n, updates = 1, self._cold_end_work
        if cold_end.low_levels:
            max_n, updates = 3, _ANCHOR_SHARE * self._costs.least_work
        allowed = allowance(updates)
        if (
            region.rim.lowest_n != 0
            or self._ladder_end < cold_beta(self._lattice)
            or not len(cold_end.low_levels) < max_n < self._lattice.n_max
            or allowed.work < RETRY_GROWTH * cold_end.low_levels_work.get(max_n, 0)
            or allowed.work < len(self._diagonals.columns) * self._diagonals.widest ** (max_n + 1)
        ):
            return []

        def enter(counts: list[int] | None) -> None:
            cold_end.low_levels_work[max_n] = allowed.work
            if counts:
                cold_end.tatami_tilings, *cold_end.low_levels = counts

        work = partial(count_if_cheap, self._lattice, max_n, *allowed)
        return [Task("anchors", f"N <= {max_n}, exactly", work, partial(enter, None), enter)]

    def _cold_anchor(self, threads: int) -> list[Task]:
        """Where about one face is broken, unless g(1) does the same."""
        if any(self._run.cold_end.low_levels) or self._coldest <= max(_LAST_WARM_BETA, self._hottest):
            return []
        return self._anchor(self._coldest, allowance(self._cold_end_work), threads)
