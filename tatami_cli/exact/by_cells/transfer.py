"""Whole tables, by a transfer from cell to cell that keeps a polynomial in N and M for each state of the frontier."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from math import ceil, inf, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.exact.by_cells.route import Route
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import primes, rebuild
from tatami_cli.model.islands import Island
from tatami_cli.native import kernels
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.support.arrays import Floats

STATE_BITS = 64
_BITS_OF_A_VISIT = 8  # it adds up to four cells and four faces before it drops any
_PRIME_BITS, _RESIDUE_BYTES = 31, 4  # so that the sum of two residues fits their type
_BITS_OF_A_PRIME = 30.9  # true of the first six million below 2^31
_BYTES_TO_PLAN_A_STATE, _WORK_TO_PLAN_A_STATE = 250, 200  # NumPy's arrays and its sort, as measured
_MOST_LN_STATES = 200  # so that a hopeless estimate stays finite
_FIRST_ROW_SHARE, _LN_STATES_PER_BROKEN = 0.68, 1.5  # as measured on tori of sides 6 to 10
_THRIFTY_BYTES = 1e9  # more primes at once would save only planning
_WORTH_THREADS = 200_000  # numbers in a step

Residues = NDArray[np.uint32]  # of a table: [prime, what is counted, N]


@dataclass(frozen=True)
class Visit:
    """One cell's turn, in bits of the state."""

    taken: int  # 0 if no earlier cell is its neighbour
    dimers: list[tuple[int, int]]  # for each neighbour ahead: its bit, and those of the faces that a dimer mends
    finished: list[int]  # the faces that no later dimer can mend
    ahead: int  # afterwards: the cells that may be taken
    unfinished: list[int]  # and the faces that a later dimer could still mend


def _visits(route: Route) -> Iterator[Visit]:
    island = route.island
    edges, finishing = defaultdict(list), defaultdict(list)
    for turn, pair, faces in zip(
        route.decided.tolist(), island.pairs.tolist(), island.faces_of_pairs.tolist(), strict=True
    ):
        edges[turn].append((sum(pair), [face for face in faces if face >= 0]))
    for face, last in zip(route.face_lives.sites.tolist(), route.face_lives.last.tolist(), strict=True):
        finishing[last].append(face)

    spare = [1 << bit for bit in reversed(range(STATE_BITS))]
    cell_bit: dict[int, int] = defaultdict(spare.pop)
    face_bit: dict[int, int] = defaultdict(spare.pop)
    for turn, site in enumerate(route.sites.tolist()):
        dimers = [(cell_bit[ends - site], sum(face_bit[face] for face in faces)) for ends, faces in edges.pop(turn, [])]
        taken, finished = cell_bit.pop(site, 0), [face_bit.pop(face) for face in finishing.pop(turn, [])]
        spare += filter(None, [taken, *finished])
        yield Visit(taken, dimers, finished, sum(cell_bit.values()), list(face_bit.values()))


class _States(NamedTuple):
    bits: NDArray[np.uint64]  # of each: the cells ahead that are taken, and the open faces that are mended
    least_n: NDArray[np.int32]  # with which each is reached


class _Counted(Enum):
    """What the second power of a state's polynomial counts."""

    NOTHING = auto()
    DIMERS = auto()
    MONOMERS = auto()  # which keeps it short when few are wanted


def _step(states: _States, visit: Visit, top_n: int, counted: _Counted) -> tuple[_States, NDArray[np.int32]]:
    """The next states, and the moves for `transfer_step`."""
    old = states.bits
    sources, targets = [np.arange(len(old))], [old]  # first the moves that lay no dimer
    for partner, mended in visit.dimers:
        sources.append(np.flatnonzero(old & np.uint64(visit.taken | partner) == 0))
        targets.append(old[sources[-1]] | np.uint64(partner | mended))
    source, target = np.concatenate(sources), np.concatenate(targets)
    d_m, d_n = np.zeros((2, len(source)), np.int32)
    if counted is _Counted.DIMERS:
        d_m[len(old) :] = 1
    elif counted is _Counted.MONOMERS:
        d_m[: len(old)] = old & np.uint64(visit.taken) == 0
    for face in visit.finished:
        d_n += target & np.uint64(face) == 0
    target &= ~np.uint64(visit.taken + sum(visit.finished))
    least = states.least_n[source] + d_n

    kept = np.flatnonzero(least <= top_n)
    kept = kept[np.argsort(target[kept], kind="stable")]
    target = target[kept]
    is_new = np.ones(len(target), bool)
    is_new[1:] = target[1:] != target[:-1]
    moves = np.stack([source[kept], np.cumsum(is_new) - 1, d_m[kept], d_n[kept]], axis=1, dtype=np.int32)
    return _States(target[is_new], np.minimum.reduceat(least[kept], np.flatnonzero(is_new))), moves


def _closing(states: _States, ahead: int, faces: list[int], top_n: int) -> NDArray[np.int32]:
    """The moves that end the region here, and sum the states into one. No dimer may reach `ahead`, and those of the
    `faces` that are not mended yet stay broken."""
    moves = np.zeros((len(states.bits), 4), np.int32)
    source, _, _, d_n = moves.T
    source[:] = np.arange(len(moves))
    for face in faces:
        d_n += states.bits & np.uint64(face) == 0
    return moves[(states.bits & np.uint64(ahead) == 0) & (states.least_n + d_n <= top_n)]


def _prime_count(island: Island) -> int:
    """Rigorously enough: a tiling is fixed by the partner, or none, of each cell of one colour of the chessboard.
    Where an odd period makes a colour meet itself, the cells along the seam are needed as well."""
    degree = np.bincount(island.pairs.ravel(), minlength=island.faces.size)
    colour = np.indices(island.faces.shape).sum(0).ravel() % 2
    first, second = island.pairs.T
    at_seam = np.zeros(len(degree), bool)
    at_seam[first[colour[first] == colour[second]]] = True
    return ceil(min(float(np.log2(degree[(colour == c) | at_seam] + 1).sum()) for c in (0, 1)) / _BITS_OF_A_PRIME)


def _ln_states(route: Route, top_n: int) -> Floats:
    """By turn. A torus must remember its first row beside the frontier, and with few broken faces between them, the
    one all but fixes the other. Elsewhere a low `top_n` saves far less."""
    most: float = _MOST_LN_STATES
    if route.island.is_torus:
        most = min(most, _FIRST_ROW_SHARE * route.ln_states.max() + _LN_STATES_PER_BROKEN * top_n)
    return np.minimum(route.ln_states, most)


class Transfer:
    """`memory`, in bytes, and `work`, in additions, are estimates made before any counting."""

    def __init__(self, route: Route, job: Job) -> None:
        self._route, self._job = route, job
        cells, faces = len(route.sites), int(route.island.faces.sum())
        self._top_n = faces if job.max_n is None else min(job.max_n, faces)
        if job.monomers is not None and job.monomers < cells // 2:
            self._counted, self._top_m = _Counted.MONOMERS, job.monomers
        else:
            self._counted, self._top_m = (_Counted.DIMERS, cells // 2) if job.joint else (_Counted.NOTHING, 0)
        self._primes = _prime_count(route.island)

        finished = np.cumsum(np.bincount(route.face_lives.last, minlength=cells))
        terms = (np.minimum(finished, self._top_n) + 1) * (np.minimum(np.arange(1, cells + 1), self._top_m) + 1)
        states = np.exp(_ln_states(route, self._top_n))
        self._bytes_per_prime = 2 * _RESIDUE_BYTES * float((states * terms).max())  # the old and the new
        self.memory = self._bytes_per_prime + _BYTES_TO_PLAN_A_STATE * float(states.max())
        self.work = float((states * (terms * self._primes + _WORK_TO_PLAN_A_STATE)).sum())
        if route.widths.sum(axis=1).max() + _BITS_OF_A_VISIT > STATE_BITS:
            self.memory = inf

    def count(self) -> IntegerCounts:
        (whole,) = self.count_parts([len(self._route.sites)], walled=True)
        return whole

    def count_parts(self, stops: Sequence[int], walled: bool) -> Iterator[IntegerCounts]:
        """For each of the ascending `stops`, the table of the first so many cells of the route.

        A face that lies across the cut counts towards N, unless the cut is `walled`.
        """
        moduli = list(islice(primes(_PRIME_BITS), self._primes))
        at_once = max(self._job.threads, _THRIFTY_BYTES // self._bytes_per_prime)
        at_once = max(1, min(at_once, self._job.memory / 2 // self._bytes_per_prime))
        batches = np.array_split(np.array(moduli, np.uint32), ceil(len(moduli) / at_once))
        with ThreadPoolExecutor(self._job.threads) as pool:
            *earlier, last = (
                self._pass(batch, stops, walled, pool, done, len(batches)) for done, batch in enumerate(batches)
            )
            # The earlier passes are kept, so that the last one can hand out each table as it gets there.
            for cells, *residues in zip(stops, *self._kept(earlier), last, strict=True):
                yield self._rebuilt(np.concatenate(residues), moduli, cells)

    def _kept(self, passes: list[Iterator[Residues]]) -> list[list[Residues]]:
        kept: list[list[Residues]] = [[] for _ in passes]
        room = self._job.memory / 2
        for own, totals in zip(kept, passes, strict=True):
            for total in totals:
                own.append(total)
                room -= total.nbytes
                if room < 0:
                    raise self._job.outgrown()
        return kept

    def _rebuilt(self, totals: Residues, moduli: list[int], cells: int) -> IntegerCounts:
        m, n = np.nonzero(totals.any(axis=0))
        dimers = (cells - m) // 2 if self._counted is _Counted.MONOMERS else m
        levels = list(zip(n.tolist(), dimers.tolist(), strict=True))
        return rebuild([dict(zip(levels, own, strict=True)) for own in totals[:, m, n].tolist()], moduli)

    def _pass(
        self,
        moduli: NDArray[np.uint32],
        stops: Sequence[int],
        walled: bool,
        pool: ThreadPoolExecutor,
        done: int,
        passes: int,
    ) -> Iterator[Residues]:
        job, cells, wanted = self._job, stops[-1], set(stops)
        states = _States(np.zeros(1, np.uint64), np.zeros(1, np.int32))
        new = np.ones((len(moduli), 1, 1, 1), np.uint32)  # a polynomial for each prime and state
        buffers = [np.zeros(0, np.uint32)] * 2  # fresh memory for each step would cost more than the step
        for turn, visit in enumerate(islice(_visits(self._route), cells)):
            job.report("counting cell by cell", done * cells + turn, passes * cells)
            states, moves = _step(states, visit, self._top_n, self._counted)
            m_terms = min(new.shape[2] + 1, self._top_m + 1)
            n_terms = min(new.shape[3] + len(visit.finished), self._top_n + 1)
            shape = len(moduli), len(states.bits), m_terms, n_terms
            size = prod(shape)
            if _RESIDUE_BYTES * (size + new.size) + _BYTES_TO_PLAN_A_STATE * len(states.bits) > job.memory:
                raise job.outgrown()
            if buffers[turn % 2].size < size:
                buffers[turn % 2] = np.empty(size + size // 8, np.uint32)
            old, new = new, buffers[turn % 2][:size].reshape(shape)
            if size < _WORTH_THREADS:
                kernels.transfer_step(old, new, moves, moduli)
            else:
                share = ceil(len(moduli) / job.threads)
                cuts = [slice(start, start + share) for start in range(0, len(moduli), share)]
                for future in [
                    pool.submit(kernels.transfer_step, old[cut], new[cut], moves, moduli[cut]) for cut in cuts
                ]:
                    future.result()
            if turn + 1 in wanted:
                faces = [] if walled else visit.unfinished
                total = np.zeros((len(moduli), 1, m_terms, min(n_terms + len(faces), self._top_n + 1)), np.uint32)
                kernels.transfer_step(new, total, _closing(states, visit.ahead, faces, self._top_n), moduli)
                yield total[:, 0]
