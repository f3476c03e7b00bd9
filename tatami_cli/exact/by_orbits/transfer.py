"""The transfer matrix that counts the tilings that are invariant under a symmetry, one orbit at a time.

A boundary state s says which later orbits of cells a dimer already covers, and which unfinished 2x2 windows
already hold a dimer, so that four tiles cannot meet there. It carries a polynomial F_s(w, u, v), whose
coefficient of w^N u^m v^h counts the partial tilings with that N, m monomers and h horizontal dimers.
Adding an orbit of cells lays no dimer, or one to a later neighbour, and

    F'_s' = sum over the transitions from s to s' of w^dN u^dm v^dh F_s.

Unlike the transfer matrix of by_cells/, this one holds only the states and the terms that occur, and a
state may have any number of bits. How many states an order of the cells has cannot be foreseen, so several
orders are tried side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from tatami_cli.exact.by_diagonals.effort import Effort
from tatami_cli.exact.by_orbits.quotient import Quotient
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Residues, scattered_primes
from tatami_cli.native.frontiers import PACKING, OrbitTransfer, allot_bits
from tatami_cli.results.exact import SplitCounts
from tatami_cli.support.arrays import Integers

_MONOMER_BIT, _BROKEN_BIT = PACKING
# The kernel returns after it has formed so many terms, which takes about a tenth of a second.
_TERMS_AT_ONCE = 2**21
# An order is given up once its states, times its remaining visits, pass so many for each byte that the count may use.
# That is about half a minute for each GB. It was set by judgement.
_WORK_PER_BYTE = 0.25
# It is also given up once it has more than one state for so many bytes. That leaves room for their polynomials, and
# brings a refusal within seconds. It was set by judgement.
_BYTES_PER_STATE = 4000

# The kernel takes these tables of cells, dimers and faces, and the number of bits in a state.
_Tables = tuple[Integers, Integers, Integers, int]


@dataclass
class _Trial:
    """An unfinished trial run of the transfer matrix, which tests the cost of one order of adding the cells.

    `peak` is the largest number of states so far, and `work` is the sum of those numbers over all steps.
    """

    tables: _Tables
    transfer: OrbitTransfer
    peak: int = 1
    work: int = 0


class TransferByOrbits:
    """Counts the tilings that are invariant under one symmetry, by a transfer matrix over the orbits of cells.

    `quotient` has the orbits, and `orders` has candidate orders in which to add the cells. The constructor
    tries them and keeps the best. `is_in_reach` tells whether any stayed within the limits of `job`, and within
    `most_work` states summed over all steps. The counts leave out the tiles that are fixed in advance.
    `job.monomers` is an upper limit on the number of monomers.
    """

    def __init__(self, quotient: Quotient, orders: Sequence[Integers], job: Job, most_work: float = inf) -> None:
        self._quotient, self._job, self._effort = quotient, job, Effort(job)
        faces, self._cells = int(quotient.face_sizes.sum()), int(quotient.cell_sizes.sum())
        self._most_broken = min(faces, faces if job.max_n is None else job.max_n) - quotient.always_broken
        self._most_monomers = self._cells if job.monomers is None else min(job.monomers, self._cells)
        self._best = self._race(orders, min(most_work, _WORK_PER_BYTE * job.memory)) if self._most_broken >= 0 else None
        self.is_in_reach = self._most_broken < 0 or self._best is not None

    def _tables(self, order: Integers) -> _Tables:
        """Return the input of the compiled transfer matrix, if it is to add the cells in this `order`.

        That is three integer tables, of the cells, the dimers and the 2x2 windows, and the number of bits in a
        boundary state. Each orbit of cells is added when the first of its cells comes up.
        """
        quotient, job = self._quotient, self._job
        _, first_visits = np.unique(quotient.cell_at[order], return_index=True)
        by_turn = np.argsort(first_visits)
        turns = np.arange(len(by_turn))
        decided, partner = np.sort(np.argsort(by_turn)[quotient.ends], axis=1).T

        # The cells, by turn, and then the faces each hold a bit from the first turn that touches them to the last.
        things = np.c_[np.where(partner > decided, partner, -1), quotient.sides + len(turns) * (quotient.sides >= 0)]
        first = np.r_[turns, np.full(len(quotient.face_sizes), len(turns))]
        last = np.r_[turns, np.full(len(quotient.face_sizes), -1)]
        touches = things[things >= 0], np.broadcast_to(decided[:, None], things.shape)[things >= 0]
        np.minimum.at(first, *touches)
        np.maximum.at(last, *touches)
        bits = np.full(len(first) + 1, -1)  # The last entry serves the index -1.
        bits[:-1][last >= 0] = allot_bits(first[last >= 0], last[last >= 0])

        cells = np.c_[bits[turns], quotient.cell_sizes[by_turn] * job.joint << _MONOMER_BIT]
        dimers = np.c_[decided, quotient.is_flat * job.by_direction, bits[things]]
        faces = np.c_[last[len(turns) :], quotient.face_sizes << _BROKEN_BIT, bits[len(turns) : -1]]
        dimers, faces = (rows[np.argsort(rows[:, 0], kind="stable")] for rows in (dimers, faces[faces[:, 0] >= 0]))
        return np.ascontiguousarray(cells), dimers, faces, int(bits.max()) + 1

    def _start(self, tables: _Tables, prime: int, trial: bool) -> OrbitTransfer:
        return OrbitTransfer(*tables, self._most_broken, self._most_monomers, trial, prime, self._effort.budget)

    def _race(self, orders: Sequence[Integers], most_work: float) -> _Tables | None:
        """Find which of these `orders` of the cells gives the transfer matrix the lowest peak number of states.

        Return the compiled kernel's input tables for it, or None if all exceed the memory, or `most_work` states
        summed over all steps. The order whose peak is lowest so far is always the one that is advanced. The states
        of a bad one soon multiply, so it costs little.
        """
        prime = next(scattered_primes())
        trials = [_Trial(tables, self._start(tables, prime, True)) for tables in map(self._tables, orders)]
        while trials:
            trials.sort(key=lambda trial: trial.peak)
            best, transfer = trials[0], trials[0].transfer
            if not transfer.turns_left:
                return best.tables
            self._job.report("choosing an order", transfer.turn, transfer.turn + transfer.turns_left)
            affordable = min((most_work - best.work) / transfer.turns_left, self._job.memory / _BYTES_PER_STATE)
            if transfer.states > affordable:
                del trials[0]
                continue
            try:
                rival = trials[1].peak if trials[1:] else inf
                best.work += transfer.advance(int(min(rival, affordable)), _TERMS_AT_ONCE)
                best.peak = max(best.peak, transfer.states)
            except MemoryError:
                del trials[0]
        return None

    def _residues(self, tables: _Tables, prime: int) -> dict[int, int]:
        transfer = self._start(tables, prime, False)
        while left := transfer.turns_left:
            transfer.advance(2**62, _TERMS_AT_ONCE)
            self._effort.advanced(left - transfer.turns_left)
        return transfer.totals()

    def count(self) -> SplitCounts:
        """Return the counts of the tilings that are invariant under the symmetry, by (N, M, horizontal dimers).

        The last two entries of each key are 0 unless the request asks for counts that are split by them.
        """
        if self._best is None:
            return {}
        tables, counts = self._best, {}
        with self._effort.explained():
            batches = self._effort.modulo_primes(
                lambda prime: self._residues(tables, prime), len(tables[0]), 1, 1, "counting by orbits"
            )
            found = Residues(batches).integers(lambda residues: residues)
        always_broken = self._quotient.always_broken
        for column, count in found.items():
            broken, rest = divmod(column, 1 << _BROKEN_BIT)
            monomers, flat = divmod(rest, 1 << _MONOMER_BIT)
            counts[broken + always_broken, (self._cells - monomers) // 2 if self._job.joint else 0, flat] = count
        return counts
