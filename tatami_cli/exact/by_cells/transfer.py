"""Whole tables of g(N,M), by a transfer matrix that adds one cell at a time.

Each state s of the frontier (see route.py) carries a polynomial F_s(w, z), whose coefficient of w^N z^M counts the
partial tilings that end in s with N broken faces and M dimers. A visit to a cell lays no dimer, or one to a neighbour
ahead. Each such *move* leads from s to some s', and

    F'_s' = sum over the moves from s to s' of w^dN z^dM F_s,

where dN counts the faces that the move leaves broken for good, and dM the dimer. After the last cell one state is left,
and its coefficients are g(N,M). They are computed modulo enough primes to hold a rigorous bound on the count.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from tatami_cli.support.tasks import Executor, ThreadExecutor, side_by_side

# A state of the frontier is one machine word, with a bit for each of its cells and faces.
_STATE_BITS = np.iinfo(np.uint64).bits
# A visit adds up to four cells and four faces to the frontier before it drops any.
_BITS_OF_A_VISIT = 8
_RESIDUE_BYTES = np.dtype(np.uint32).itemsize
# With primes of this many bits, the sum of two residues still fits in a uint32.
_PRIME_BITS = 31
# Each of the six million largest primes below 2^31 is above 2 to this power.
_BITS_OF_A_PRIME = 30.9
# Listing and sorting the moves of a step in NumPy takes so many bytes for each state, and as long as so many additions.
# Both were measured.
_BYTES_TO_PLAN_A_STATE, _WORK_TO_PLAN_A_STATE = 250, 200
# Estimates of ln(states) are capped here, only so that a hopeless one does not overflow.
_MOST_LN_STATES = 200
# On a torus, ln(states) is at most this share of the usual estimate, plus so much for each broken face that is allowed.
# Both were measured on tori of sides 6 to 10.
_FIRST_ROW_SHARE, _LN_STATES_PER_BROKEN = 0.68, 1.5
# A pass takes as many primes as fit in so many bytes, or one for each thread if that is more. A larger pass would save
# only the repeated listing of the moves. It was set by judgement.
_THRIFTY_BYTES = 1e9
# A step is shared among threads only if it fills at least so many numbers. It was set by judgement.
_WORTH_THREADS = 200_000

# This holds the residues of one table. Its axes are the prime, the number of dimers or monomers, and N.
_Table = NDArray[np.uint32]


@dataclass(frozen=True)
class Visit:
    """What the visit to one cell does, in terms of the bits of the frontier's state.

    `taken` is the cell's own bit, or 0 if no earlier cell is its neighbour. `dimers` has a pair for each neighbour
    ahead: its bit, and the bits of the faces that a dimer to it would mend. `finished` lists the faces that no later
    dimer can mend. After the visit, `ahead` has the bits of the cells that may be taken, and `unfinished` lists the
    faces that a later dimer could still mend.
    """

    taken: int
    dimers: list[tuple[int, int]]
    finished: list[int]
    ahead: int
    unfinished: list[int]


def _visits(route: Route) -> Iterator[Visit]:
    """Yield the visit to each cell of a route. A cell or a face has a bit only while it is on the frontier."""
    island = route.island
    edges, finishing = defaultdict(list), defaultdict(list)
    for turn, pair, faces in zip(
        route.decided.tolist(), island.pairs.tolist(), island.faces_of_pairs.tolist(), strict=True
    ):
        edges[turn].append((sum(pair), [face for face in faces if face >= 0]))
    for face, last in zip(route.face_lives.sites.tolist(), route.face_lives.last.tolist(), strict=True):
        finishing[last].append(face)

    spare = [1 << bit for bit in reversed(range(_STATE_BITS))]
    cell_bit: dict[int, int] = defaultdict(spare.pop)
    face_bit: dict[int, int] = defaultdict(spare.pop)
    for turn, site in enumerate(route.sites.tolist()):
        dimers = [(cell_bit[ends - site], sum(face_bit[face] for face in faces)) for ends, faces in edges.pop(turn, [])]
        taken, finished = cell_bit.pop(site, 0), [face_bit.pop(face) for face in finishing.pop(turn, [])]
        spare += filter(None, [taken, *finished])
        yield Visit(taken, dimers, finished, sum(cell_bit.values()), list(face_bit.values()))


class _States(NamedTuple):
    """The states of a frontier.

    The `bits` of each mark the cells ahead that are taken, and the unfinished faces that are mended. `least_n` is the
    least N with which each is reached.
    """

    bits: NDArray[np.uint64]
    least_n: NDArray[np.int32]


class _Counted(Enum):
    """What a state's polynomial counts besides N. Counting monomers keeps it short when only a few are wanted."""

    NOTHING = auto()
    DIMERS = auto()
    MONOMERS = auto()


def _step(states: _States, visit: Visit, top_n: int, counted: _Counted) -> tuple[_States, NDArray[np.int32]]:
    """Return the states after a visit, and the moves that lead to them, as rows (from, to, dM, dN).

    States that can be reached only with N above `top_n` are left out.
    """
    old = states.bits
    sources, targets = [np.arange(len(old))], [old]  # The moves that lay no dimer come first.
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
    """Return the moves that end the region at this frontier, and sum its states into one.

    No dimer may reach the cells `ahead`, and those of the `faces` that are not yet mended stay broken.
    """
    moves = np.zeros((len(states.bits), 4), np.int32)
    source, _, _, d_n = moves.T
    source[:] = np.arange(len(moves))
    for face in faces:
        d_n += states.bits & np.uint64(face) == 0
    return moves[(states.bits & np.uint64(ahead) == 0) & (states.least_n + d_n <= top_n)]


def _prime_count(island: Island) -> int:
    """Return a number of primes whose product is sure to exceed the number of tilings of an island.

    A tiling is fixed by the partner, or the lack of one, of each cell of one colour of the chessboard. Where an odd
    period makes a colour meet itself, the cells along the seam are needed as well.
    """
    degree = np.bincount(island.pairs.ravel(), minlength=island.faces.size)
    colour = np.indices(island.faces.shape).sum(0).ravel() % 2
    first, second = island.pairs.T
    at_seam = np.zeros(len(degree), bool)
    at_seam[first[colour[first] == colour[second]]] = True
    return ceil(min(float(np.log2(degree[(colour == c) | at_seam] + 1).sum()) for c in (0, 1)) / _BITS_OF_A_PRIME)


def _ln_states(route: Route, top_n: int) -> Floats:
    """Estimate the logarithm of the number of frontier states after each turn, for N up to `top_n`.

    A torus must remember its first row beside the frontier, and with few broken faces between them, the one all but
    fixes the other. Elsewhere a low `top_n` saves far less.
    """
    most: float = _MOST_LN_STATES
    if route.island.is_torus:
        most = min(most, _FIRST_ROW_SHARE * route.ln_states.max() + _LN_STATES_PER_BROKEN * top_n)
    return np.minimum(route.ln_states, most)


class Transfer:
    """The count of one island by a transfer matrix along a route.

    `memory`, in bytes, and `work`, in additions, are estimates that are made before any counting.
    """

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
        self._bytes_per_prime = 2 * _RESIDUE_BYTES * float((states * terms).max())  # Two steps are held.
        self.memory = self._bytes_per_prime + _BYTES_TO_PLAN_A_STATE * float(states.max())
        self.work = float((states * (terms * self._primes + _WORK_TO_PLAN_A_STATE)).sum())
        if route.widths.sum(axis=1).max() + _BITS_OF_A_VISIT > _STATE_BITS:
            self.memory = inf

    def count(self) -> IntegerCounts:
        """Return the table of g(N,M) of the whole island."""
        (whole,) = self.count_parts([len(self._route.sites)], walled=True)
        return whole

    def count_parts(self, stops: Sequence[int], walled: bool) -> Iterator[IntegerCounts]:
        """Yield the table of g(N,M) of the first so many cells of the route, for each of the ascending `stops`.

        A face that lies across the cut counts towards N, unless the cut is `walled`.
        """
        moduli = list(islice(primes(_PRIME_BITS), self._primes))
        at_once = max(self._job.threads, _THRIFTY_BYTES // self._bytes_per_prime)
        at_once = max(1, min(at_once, self._job.memory / 2 // self._bytes_per_prime))
        batches = np.array_split(np.array(moduli, np.uint32), ceil(len(moduli) / at_once))
        executor = ThreadExecutor(self._job.threads)
        *earlier, last = (
            self._pass(batch, stops, walled, executor, done, len(batches)) for done, batch in enumerate(batches)
        )
        # The results of the earlier passes are kept, so that the last pass can yield each table as it gets there.
        for cells, *residues in zip(stops, *self._kept(earlier), last, strict=True):
            yield self._rebuilt(np.concatenate(residues), moduli, cells)

    def _kept(self, passes: list[Iterator[_Table]]) -> list[list[_Table]]:
        """Run these passes to their ends and return their tables, which may take half of the memory limit."""
        kept: list[list[_Table]] = [[] for _ in passes]
        room = self._job.memory / 2
        for own, totals in zip(kept, passes, strict=True):
            for total in totals:
                own.append(total)
                room -= total.nbytes
                if room < 0:
                    raise self._job.outgrown()
        return kept

    def _rebuilt(self, totals: _Table, moduli: list[int], cells: int) -> IntegerCounts:
        """Return the integers g(N,M) of so many cells, from their residues modulo all the primes."""
        m, n = np.nonzero(totals.any(axis=0))
        dimers = (cells - m) // 2 if self._counted is _Counted.MONOMERS else m
        levels = list(zip(n.tolist(), dimers.tolist(), strict=True))
        return rebuild([dict(zip(levels, own, strict=True)) for own in totals[:, m, n].tolist()], moduli)

    def _pass(
        self,
        moduli: NDArray[np.uint32],
        stops: Sequence[int],
        walled: bool,
        executor: Executor,
        done: int,
        passes: int,
    ) -> Iterator[_Table]:
        """Go along the route once, modulo some of the primes, and yield the residues of the table at each stop.

        `done` of the `passes` are over, which matters only for the report of progress.
        """
        job, cells, wanted = self._job, stops[-1], set(stops)
        states = _States(np.zeros(1, np.uint64), np.zeros(1, np.int32))
        new = np.ones((len(moduli), 1, 1, 1), np.uint32)  # Its axes are prime, state, M and N.
        buffers = [np.zeros(0, np.uint32)] * 2  # Fresh memory for each step would cost more than the step.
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
                shares = [(old[cut], new[cut], moves, moduli[cut]) for cut in cuts]
                side_by_side(lambda arguments: kernels.transfer_step(*arguments), shares, executor)
            if turn + 1 in wanted:
                faces = [] if walled else visit.unfinished
                total = np.zeros((len(moduli), 1, m_terms, min(n_terms + len(faces), self._top_n + 1)), np.uint32)
                kernels.transfer_step(new, total, _closing(states, visit.ahead, faces, self._top_n), moduli)
                yield total[:, 0]
