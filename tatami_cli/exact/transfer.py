"""Whole tables, by a transfer from cell to cell that keeps a polynomial in N and M for each state of the frontier."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from math import ceil, exp, log, prod

import numpy as np
from numpy.typing import NDArray

from tatami_cli.exact.islands import Island
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import PRIME_BITS, primes, rebuild
from tatami_cli.exact.route import Route
from tatami_cli.model.counts import IntegerCounts
from tatami_cli.native import kernels

STATE_BITS = 64
_BYTES_TO_PLAN_A_STATE = 250
_THRIFTY_BYTES = 1e9  # more primes at once would save only planning
_WORTH_THREADS = 200_000  # numbers in a step

States = NDArray[np.uint64]


@dataclass(frozen=True)
class Visit:
    """One cell's turn, in bits of the state."""

    taken: int  # 0 if no earlier cell is its neighbour
    dimers: list[tuple[int, int]]  # for each neighbour ahead: its bit, and those of the faces that a dimer mends
    finished: list[int]  # the faces that no later dimer can mend


def _visits(route: Route) -> Iterator[Visit]:
    island = route.island
    edges, finishing = defaultdict(list), defaultdict(list)
    for turn, pair, faces in zip(
        route.decided.tolist(), island.pairs.tolist(), island.faces_of_pairs.tolist(), strict=True
    ):
        edges[turn].append((sum(pair), [face for face in faces if face >= 0]))
    for face, _, last in zip(*(column.tolist() for column in route.face_lives), strict=True):
        finishing[last].append(face)

    spare = [1 << bit for bit in reversed(range(STATE_BITS))]
    cell_bit: dict[int, int] = defaultdict(spare.pop)
    face_bit: dict[int, int] = defaultdict(spare.pop)
    for turn, site in enumerate(route.sites.tolist()):
        dimers = [(cell_bit[ends - site], sum(face_bit[face] for face in faces)) for ends, faces in edges.pop(turn, [])]
        visit = Visit(cell_bit.pop(site, 0), dimers, [face_bit.pop(face) for face in finishing.pop(turn, [])])
        spare += filter(None, [visit.taken, *visit.finished])
        yield visit


def _step(
    states: States, least_n: NDArray[np.int32], visit: Visit, top_n: int, joint: bool
) -> tuple[States, NDArray[np.int32], NDArray[np.int32]]:
    """The next states, the least N with which each is reached, and the moves for `transfer_step`."""
    sources, targets = [np.arange(len(states))], [states]
    for partner, mended in visit.dimers:
        sources.append(np.flatnonzero(states & np.uint64(visit.taken | partner) == 0))
        targets.append(states[sources[-1]] | np.uint64(partner | mended))
    source, target = np.concatenate(sources), np.concatenate(targets)
    moves = np.zeros((len(source), 4), np.int32)
    moves[:, 0], moves[len(states) :, 2] = source, joint
    for face in visit.finished:
        moves[:, 3] += target & np.uint64(face) == 0
    target &= ~np.uint64(visit.taken + sum(visit.finished))
    least = least_n[source] + moves[:, 3]

    order = np.flatnonzero(least <= top_n)
    order = order[np.argsort(target[order], kind="stable")]
    target, moves = target[order], moves[order]
    is_new = np.ones(len(target), bool)
    is_new[1:] = target[1:] != target[:-1]
    moves[:, 1] = np.cumsum(is_new) - 1
    return target[is_new], np.minimum.reduceat(least[order], np.flatnonzero(is_new)), moves


def _prime_count(island: Island) -> int:
    """Rigorously enough: a tiling is fixed by the partner, or none, of each cell of one colour of the chessboard."""
    degree = np.bincount(island.pairs.ravel(), minlength=island.faces.size).reshape(island.faces.shape)
    colour = np.indices(degree.shape).sum(0) % 2
    return ceil(min(float(np.log2(degree[colour == c] + 1).sum()) for c in (0, 1)) / PRIME_BITS)


class Transfer:
    name = "transfer"

    def __init__(self, route: Route, job: Job) -> None:
        self._route, self._job = route, job
        faces = int(route.island.faces.sum())
        self._top_n = faces if job.max_n is None else min(job.max_n, faces)
        self._top_m = len(route.sites) // 2 if job.joint else 0
        self._primes = _prime_count(route.island)

        turns = np.arange(1, len(route.sites) + 1)
        finished = np.cumsum(np.bincount(route.face_lives[2], minlength=len(turns)))
        terms = (np.minimum(finished, self._top_n) + 1) * (np.minimum(turns, self._top_m) + 1)
        states = np.exp(np.minimum(route.ln_states, 200))
        self._bytes_per_prime = 8 * float((states * terms).max())
        self.memory = self._bytes_per_prime + _BYTES_TO_PLAN_A_STATE * float(states.max())
        self.work = float((states * (terms * self._primes + 200)).sum())
        if route.widths.sum(1).max() + 8 > STATE_BITS:  # a visit adds up to four cells and four faces
            self.memory = max(self.memory, exp(STATE_BITS * log(2)))

    def count(self, pool: ThreadPoolExecutor) -> IntegerCounts:
        moduli = list(islice(primes(), self._primes))
        at_once = max(self._job.threads, _THRIFTY_BYTES // self._bytes_per_prime)
        at_once = max(1, min(at_once, self._job.memory / 2 // self._bytes_per_prime))
        batches = np.array_split(np.array(moduli, np.uint32), ceil(len(moduli) / at_once))
        residues = [table for i, batch in enumerate(batches) for table in self._pass(batch, pool, i, len(batches))]
        return rebuild(residues, moduli)

    def _pass(self, moduli: NDArray[np.uint32], pool: ThreadPoolExecutor, done: int, passes: int) -> NDArray[np.uint32]:
        """[prime, M, N]"""
        job, cells = self._job, len(self._route.sites)
        states, least_n = np.zeros(1, np.uint64), np.zeros(1, np.int32)
        tables = np.ones((len(moduli), 1, 1, 1), np.uint32)
        buffers = [np.zeros(0, np.uint32)] * 2  # fresh memory for each step would cost more than the step
        for turn, visit in enumerate(_visits(self._route)):
            job.report(self.name, done * cells + turn, passes * cells)
            states, least_n, moves = _step(states, least_n, visit, self._top_n, job.joint)
            m_terms = min(tables.shape[2] + 1, self._top_m + 1)
            n_terms = min(tables.shape[3] + len(visit.finished), self._top_n + 1)
            shape = len(moduli), len(states), m_terms, n_terms
            size = prod(shape)
            job.require(4 * (size + tables.size) + _BYTES_TO_PLAN_A_STATE * len(states))
            if buffers[turn % 2].size < size:
                buffers[turn % 2] = np.empty(size + size // 8, np.uint32)
            old, tables = tables, buffers[turn % 2][:size].reshape(shape)
            if size < _WORTH_THREADS:
                kernels.transfer_step(old, tables, moves, moduli)
            else:
                share = ceil(len(moduli) / job.threads)
                cuts = [slice(start, start + share) for start in range(0, len(moduli), share)]
                calls = [(old[cut], tables[cut], moves, moduli[cut]) for cut in cuts]
                job.map(pool, lambda call: kernels.transfer_step(*call), calls)
        totals: NDArray[np.uint32] = tables.sum(1, dtype=np.uint32)  # there is one state, or none within max_n
        return totals
