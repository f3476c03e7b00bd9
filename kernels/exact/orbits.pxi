# The transfer over the orbits of a symmetry, which visits one orbit of cells after another, modulo a prime.
#
# This file uses the matrices of sparse.pxi. tatami_cli/exact/by_orbits/transfer.py has the equation.
#
# A state is a row of machine words. It has a bit for each cell ahead that a dimer has taken, and for each unfinished
# face that a dimer has mended. Its polynomial is a sparse row of a matrix. The column of a term packs its exponents
# into one integer, with N in the highest bits, so that adding two columns multiplies two terms.

cdef enum:
    # The exponents of a term start at these bits. The flat dimers have the lowest ones.
    MONOMER_BIT = 20
    BROKEN_BIT = 41

PACKING = MONOMER_BIT, BROKEN_BIT

cdef struct Arrival:
    # This is a move into a new state. `earlier` is the index of the one before it into the same state, or -1.
    int32_t source, earlier
    int64_t gain


cdef inline bint has_bit(const uint64_t* state, int64_t bit) noexcept nogil:
    return bit >= 0 and state[bit >> 6] >> (bit & 63) & 1


cdef inline void set_bit(uint64_t* state, int64_t bit) noexcept nogil:
    if bit >= 0:
        state[bit >> 6] |= <uint64_t>1 << (bit & 63)


cdef inline void clear_bit(uint64_t* state, int64_t bit) noexcept nogil:
    if bit >= 0:
        state[bit >> 6] &= ~(<uint64_t>1 << (bit & 63))


def allot_bits(const int64_t[::1] first, const int64_t[::1] last):
    """Give a bit to each thing that lives from its `first` turn to its `last`, so that no two share one at a time."""
    cdef const int64_t[::1] by_first = np.argsort(first, kind="stable"), by_last = np.argsort(last, kind="stable")
    cdef int64_t[::1] bits = np.empty(len(first), np.int64), spare = np.empty(len(first), np.int64)
    cdef int64_t k, thing, ended = 0, spares = 0, used = 0
    for k in range(len(first)):
        thing = by_first[k]
        while last[by_last[ended]] < first[thing]:
            spare[spares] = bits[by_last[ended]]
            spares, ended = spares + 1, ended + 1
        if spares:
            spares -= 1
            bits[thing] = spare[spares]
        else:
            bits[thing] = used
            used += 1
    return np.asarray(bits)


@cython.final
@cython.no_gc_clear
cdef class OrbitTransfer:
    """The states of a frontier with their polynomials, on the way through a list of visits.

    `cells` has a row (bit, gain of a monomer) for each turn. `dimers` has rows (turn, gain, bit of the partner, bits of
    two faces), and `faces` has rows (last turn, gain if broken, bit). Both ascend by turn, and a bit of -1 stands for
    none. A gain is added to the column of each term. Terms with more than `most_broken` broken faces or `most_monomers`
    monomers are dropped. In a `trial`, each state keeps only its lowest term, which is enough to find the states.
    """

    cdef const int64_t[:, ::1] cells, dimers, faces
    cdef readonly int64_t turn, states
    cdef int64_t words, next_dimer, next_face, end_column, most_monomers
    cdef bint trial
    cdef Field field
    cdef Budget budget
    cdef Matrix terms, new_terms
    cdef Buffer bits, new_bits, slots, latest, arrivals, part, spare

    def __init__(self, cells, dimers, faces, int64_t bits, int64_t most_broken, int64_t most_monomers, bint trial,
                 uint64_t prime, Budget budget):
        self.cells, self.dimers, self.faces, self.words = cells, dimers, faces, bits // 64 + 1
        self.end_column, self.most_monomers = (most_broken + 1) << BROKEN_BIT, most_monomers
        self.trial, self.field, self.budget, self.states = trial, field_of(prime), budget, 1
        room(&self.bits, self.words * sizeof(uint64_t), budget)
        start_matrix(&self.terms, 1, 1, budget)
        put(&self.terms, 0, 1)
        end_row(&self.terms)

    def __dealloc__(self):
        if self.budget is not None:
            free_matrix(&self.terms, self.budget)
            free_matrix(&self.new_terms, self.budget)
            free_buffer(&self.bits, self.budget)
            free_buffer(&self.new_bits, self.budget)
            free_buffer(&self.slots, self.budget)
            free_buffer(&self.latest, self.budget)
            free_buffer(&self.arrivals, self.budget)
            free_buffer(&self.part, self.budget)
            free_buffer(&self.spare, self.budget)

    @property
    def turns_left(self):
        return self.cells.shape[0] - self.turn

    def advance(self, int64_t most_states, int64_t most_terms):
        """Make visits until the states exceed `most_states`, or `most_terms` terms are formed. Return that number."""
        cdef int64_t formed = 0
        with nogil:
            while self.turn < self.cells.shape[0] and self.states <= most_states and formed < most_terms:
                self.add_up(self.list_arrivals())
                formed += self.terms.entries
        return formed

    def totals(self):
        """Return the residue of each term by its column, once the last visit is made."""
        if self.turns_left:
            raise ValueError("the transfer is not over")
        return {self.terms.entry[k].column: self.terms.entry[k].value for k in range(self.terms.entries)}

    cdef int64_t list_arrivals(self) except -1 nogil:
        """Make the next visit to the states alone. Link the moves into each new state, and count those states."""
        cdef int64_t words = self.words, first_dimer = self.next_dimer, first_face = self.next_face
        while self.next_dimer < self.dimers.shape[0] and self.dimers[self.next_dimer, 0] == self.turn:
            self.next_dimer += 1
        while self.next_face < self.faces.shape[0] and self.faces[self.next_face, 0] == self.turn:
            self.next_face += 1
        cdef int64_t most = self.states * (1 + self.next_dimer - first_dimer), slot_bits = 1
        if most >> 30:  # The index of a move would not fit in 32 bits.
            raise MemoryError()
        while (<int64_t>1 << slot_bits) < most + self.states:
            slot_bits += 1
        cdef const uint64_t* old = <uint64_t*>self.bits.data
        cdef uint64_t* new = <uint64_t*>room(&self.new_bits, most * words * sizeof(uint64_t), self.budget)
        cdef int32_t* latest = <int32_t*>room(&self.latest, most * sizeof(int32_t), self.budget)
        cdef Arrival* arrivals = <Arrival*>room(&self.arrivals, most * sizeof(Arrival), self.budget)
        # This is a hash table with linear probing. A slot holds one more than the index of a new state, or else 0.
        cdef int32_t* slots = <int32_t*>room(&self.slots, sizeof(int32_t) << slot_bits, self.budget)
        memset(slots, 0, sizeof(int32_t) << slot_bits)

        cdef int64_t own = self.cells[self.turn, 0], source, dimer, face, word, gain, found, count = 0, moves = 0
        cdef uint64_t* state
        cdef uint64_t slot
        cdef bint is_taken
        for source in range(self.states):
            if not length(&self.terms, source):
                continue
            is_taken = has_bit(old + source * words, own)
            for dimer in range(first_dimer - 1, first_dimer if is_taken else self.next_dimer):
                if dimer >= first_dimer and has_bit(old + source * words, self.dimers[dimer, 2]):
                    continue
                state = new + count * words
                for word in range(words):
                    state[word] = old[source * words + word]
                if dimer < first_dimer:  # This choice lays no dimer.
                    gain = 0 if is_taken else self.cells[self.turn, 1]
                    clear_bit(state, own)
                else:
                    gain = self.dimers[dimer, 1]
                    for word in range(2, 5):
                        set_bit(state, self.dimers[dimer, word])
                for face in range(first_face, self.next_face):
                    gain += 0 if has_bit(state, self.faces[face, 2]) else self.faces[face, 1]
                    clear_bit(state, self.faces[face, 2])
                if self.terms.entry[self.terms.starts[source]].column + gain >= self.end_column:
                    continue

                slot = hash_of(state, words) >> (64 - slot_bits)
                while slots[slot] and not are_equal(new + (slots[slot] - 1) * words, state, words):
                    slot = (slot + 1) & ((<uint64_t>1 << slot_bits) - 1)
                if not slots[slot]:
                    latest[count], slots[slot] = -1, count + 1
                    count += 1
                found = slots[slot] - 1
                arrivals[moves] = Arrival(source, latest[found], gain)
                latest[found] = moves
                moves += 1
        self.bits, self.new_bits = self.new_bits, self.bits
        return count

    cdef inline int64_t shifted(self, const Arrival* arrival, Entry* part) noexcept nogil:
        """Write the terms that one move brings, as far as they keep within the limits, and return their number."""
        cdef int64_t k, column, count = 0, monomer_mask = (1 << (BROKEN_BIT - MONOMER_BIT)) - 1
        for k in range(self.terms.starts[arrival.source], self.terms.starts[arrival.source + 1]):
            column = self.terms.entry[k].column + arrival.gain
            if column >= self.end_column:
                break
            if column >> MONOMER_BIT & monomer_mask <= self.most_monomers:
                part[count] = Entry(column, self.terms.entry[k].value)
                count += 1
        return count

    cdef int add_up(self, int64_t states) except -1 nogil:
        """Finish the visit, by summing for each of so many new states the polynomials that arrive there."""
        cdef const Arrival* arrivals = <Arrival*>self.arrivals.data
        cdef Matrix* new = &self.new_terms
        cdef int64_t state, move, count, most
        cdef Entry* total
        cdef Entry* part
        cdef Entry* spare
        start_matrix(new, states, 0, self.budget)
        for state in range(states):
            if self.budget.cancelled:
                raise InterruptedError()
            move = (<int32_t*>self.latest.data)[state]
            reserve(new, length(&self.terms, arrivals[move].source), self.budget)
            count = self.shifted(arrivals + move, new.entry + new.entries)
            while arrivals[move].earlier >= 0:
                move = arrivals[move].earlier
                most = length(&self.terms, arrivals[move].source)
                reserve(new, count + most, self.budget)
                total, part = new.entry + new.entries, <Entry*>room(&self.part, most * sizeof(Entry), self.budget)
                spare = <Entry*>room(&self.spare, count * sizeof(Entry), self.budget)
                memcpy(spare, total, count * sizeof(Entry))
                count = merge(spare, count, part, self.shifted(arrivals + move, part), 1, total, self.field)
            new.entries += min(count, 1) if self.trial else count
            end_row(new)
        self.terms, self.new_terms = self.new_terms, self.terms
        self.states, self.turn = states, self.turn + 1
        return 0


cdef inline uint64_t hash_of(const uint64_t* state, int64_t words) noexcept nogil:
    """Mix the words of a state into the high bits of the result. The factor is 2^64 over the golden ratio."""
    cdef uint64_t mixed = 0
    cdef int64_t word
    for word in range(words):
        mixed = (mixed ^ state[word]) * 0x9E3779B97F4A7C15ULL
        mixed ^= mixed >> 32
    return mixed * 0x9E3779B97F4A7C15ULL


cdef inline bint are_equal(const uint64_t* one, const uint64_t* other, int64_t words) noexcept nogil:
    cdef int64_t word
    for word in range(words):
        if one[word] != other[word]:
            return False
    return True
