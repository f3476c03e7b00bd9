# This file holds what the two samplers share: the loop that sweeps the tilings, exchanges replicas and counts visits.
#
# A replica at the couplings (beta, J_d) visits a tiling with N broken faces and M dimers in proportion to its weight
# exp(-beta N - J_d M). Both the sweeps and the exchanges keep these distributions.
#
# It uses aligned_zeros and address from words.pxi; new_streams and fill_random from random.pxi; BandCounter from
# counter.pxi; and all of exchange.pxi, observables.pxi and steps.pxi.

cdef enum:
    # These are the two axes of the ladder, with the values that they have in Axis.
    BETA = 0
    J_D = 1

cdef enum:
    # A round trip leads from the turning temperature to the highest beta and back. A replica is unlabelled until it
    # first reaches the turning temperature. From then on it heads for the end that it did not visit last.
    UNLABELLED = 0
    HEADING_COLD = 1
    HEADING_HOT = 2


cdef class Sampler:
    """A Sampler runs independent chains of one ladder. Its subclass holds a tiling in each lane, and sweeps them.

    `lattice` has the grids `cells` and `faces`, and a *site* is a flat index into them. `shape` gives the ladder's
    number of betas and its number of values of J_d, which is also called `columns`.

    Each temperature of each chain has a *slot*, numbered `chain * ladder_size + temperature`, which holds one lane. A
    tiling never leaves its lane. An exchange swaps the lanes of two slots, together with their N and M.
    """

    cdef readonly object lattice
    cdef bint joint, wraps, has_order
    # This is false only in a run that is not joint and has J_d = 0, which need not know M.
    cdef bint weighs_dimers
    # This is the one J_d of a run that is not joint.
    cdef readonly double dimer_beta
    cdef StepTable step_table
    cdef Py_ssize_t chains, ladder_size, columns, slots, stride, sites, n_max, m_max, turning_slot
    # This counts the sweeps made so far.
    cdef readonly int64_t clock
    cdef int64_t lowest, round_trips, placed_px, placed_py, placed_dimers
    cdef object streams, lowest_tiling, uniform_array
    cdef uint64_t* stream
    cdef uint32_t* uniforms
    # These have an entry for each slot: its lane, that lane's N and M, and room for the exchanges to work in.
    cdef int32_t[::1] lane_in, n_in, m_in, swap, scratch
    # For each lane, this says where its replica is heading on its round trip.
    cdef int32_t[::1] heading
    # By axis, parity of the sweep and slot, this is -1 if the slot tries an exchange with the next one, and else 0.
    cdef int32_t[:, :, ::1] paired
    # By axis and slot, this is the step to the next coupling.
    cdef float[:, ::1] gap
    # For each slot, this is the logarithm of the probability of its exchange.
    cdef float[::1] ln_probability
    # By axis and slot, this counts the accepted exchanges.
    cdef uint64_t[:, ::1] accepted
    # This counts the visits to each level (N, M).
    cdef uint64_t[::1] visits
    # For each slot, this is the sum of N over the sweeps.
    cdef uint64_t[::1] n_sums
    # These hold each slot's polarisation, as `polarise` last found it.
    cdef int32_t[::1] px_in, py_in
    # For each slot, this is the sum of Px^2 + Py^2 over the measurements, times `square_scale`.
    cdef uint64_t[::1] square_sums
    cdef double square_scale
    # This holds the LevelSums of each N. A joint run measures none.
    cdef uint64_t[:, ::1] level_sums
    # This holds the DimerSums of each N, in a run at one J_d other than 0.
    cdef uint64_t[:, ::1] dimer_sums
    cdef BandCounter n_counter, m_counter

    def __init__(self, lattice, shape, bint joint, Py_ssize_t chains, seeds, Py_ssize_t streams):
        self.lattice, self.joint, self.chains = lattice, joint, chains
        self.ladder_size, self.columns = shape[0] * shape[1], shape[1]
        self.slots = chains * self.ladder_size
        self.stride, self.sites = lattice.cells.shape[1], lattice.cells.size
        self.wraps, self.has_order = lattice.wraps, lattice.has_two_colours and not joint
        steps = lattice.steps
        self.step_table = StepTable(<Steps*>address(steps.by_zone), <uint8_t*>address(steps.zones), self.stride)
        self.n_max, self.m_max = lattice.faces.sum(), lattice.cells.sum() // 2 if joint else 0
        self.streams = new_streams(seeds, streams)
        self.stream = <uint64_t*>address(self.streams)
        self.uniform_array = aligned_zeros(self.slots // 2 + 2 * PACK_ELEMENTS)
        self.uniforms = <uint32_t*>address(self.uniform_array)

        # The arrays go on past the last slot, so that the exchange loops need no bound. Those entries are never paired.
        self.lane_in = np.arange(self.slots + self.columns, dtype=np.int32)
        self.n_in, self.m_in, self.swap, self.scratch, self.heading = np.zeros((5, len(self.lane_in)), np.int32)
        place = np.tile(np.indices(shape).reshape(2, -1), chains)
        self.paired = -np.array([[(place[axis] % 2 == parity) & (place[axis] + 1 < shape[axis])
                                  for parity in (0, 1)] for axis in Axis], np.int32)
        self.ln_probability = np.zeros(self.slots, np.float32)
        self.accepted = np.zeros((2, self.slots), np.uint64)
        self.n_sums, self.square_sums = np.zeros((2, self.slots), np.uint64)
        self.placed_px, self.placed_py = lattice.placed_arrows
        self.placed_dimers = lattice.placed.dimers.sum() if lattice.placed else 0
        self.dimer_sums = np.zeros((1 if joint else self.n_max + 1, sizeof(DimerSums) // 8), np.uint64)
        self.square_scale = SQUARE_UNITS / (lattice.area / 2) ** 2
        self.px_in, self.py_in = np.zeros((2, self.slots), np.int32)
        self.level_sums = np.zeros((1 if joint else self.n_max + 1, sizeof(LevelSums) // 8), np.uint64)
        self.visits = np.zeros((self.n_max + 1) * (self.m_max + 1), np.uint64)
        self.n_counter = BandCounter(self.ladder_size, self.n_max)
        self.m_counter = BandCounter(self.ladder_size, self.m_max)
        self.lowest, self.lowest_tiling = self.n_max, np.zeros((2, *lattice.cells.shape), bool)

    cdef void sweep(self) noexcept nogil:
        """Make one sweep of the tiling in every slot, and store its new N and M in `n_in` and `m_in`."""

    cdef void polarise(self) noexcept nogil:
        """Compute the polarisation of the tiling in every slot, and store it in `px_in` and `py_in`."""

    def set_ladder(self, betas, dimer_betas, Py_ssize_t turning_index=0):
        """Set the couplings of the ladder, and keep the tilings. Round trips start from `betas[turning_index]`."""
        if not 0 <= turning_index < len(betas):
            raise ValueError("the turning temperature is not on the ladder")
        self.turning_slot = turning_index * self.columns
        self.dimer_beta = 0 if self.joint else dimer_betas[0]
        self.weighs_dimers = self.joint or self.dimer_beta != 0
        couplings = np.array(np.meshgrid(betas, dimer_betas, indexing="ij"))
        gaps = [np.diff(couplings[axis], axis=axis, append=0).ravel() for axis in Axis]
        self.gap = np.tile(gaps, self.chains).astype(np.float32)
        self.set_couplings(*couplings.reshape(2, self.ladder_size))

    def advance(self, int64_t sweeps, bint tally):
        """Make this many sweeps, each followed by replica exchange, and count the visits if `tally` is true.

        The GIL is released meanwhile, so other threads can run.
        """
        with nogil:
            while sweeps:
                self.sweep()
                self.finish_sweep(tally)
                sweeps -= 1

    @cython.final
    cdef inline bint measures(self, bint tally) noexcept nogil:
        """Return whether the polarisation is measured after the present sweep."""
        return tally and self.has_order and self.clock % MEASURE_PERIOD == 0

    @cython.final
    cdef void finish_sweep(self, bint tally) noexcept nogil:
        """Do all that follows the moves of a sweep: measure, exchange the replicas, and count their visits."""
        if self.measures(tally):
            self.measure()
        self.exchange(BETA, self.columns, &self.n_in[0])
        if self.joint:
            self.exchange(J_D, 1, &self.m_in[0])
        self.follow_round_trips()
        self.keep_lowest()
        if tally:
            self.tally()
        self.clock += 1

    cdef void exchange(self, int axis, Py_ssize_t stride, const int32_t* energy) noexcept nogil:
        # Even and odd pairs take strict turns, so a replica tends to keep its direction along the ladder.
        cdef Pairing pairs
        pairs.slots, pairs.stride = self.slots, stride
        pairs.paired, pairs.gap = &self.paired[axis, self.clock & 1, 0], &self.gap[axis, 0]
        fill_random(self.stream, <uint64_t*>self.uniforms, (self.slots + 1) // 2)
        decide_swaps(pairs, energy, self.uniforms, &self.ln_probability[0], &self.swap[0], &self.accepted[axis, 0])
        apply_swaps(pairs, &self.swap[0], &self.lane_in[0], &self.scratch[0])
        apply_swaps(pairs, &self.swap[0], &self.n_in[0], &self.scratch[0])
        if self.weighs_dimers:
            apply_swaps(pairs, &self.swap[0], &self.m_in[0], &self.scratch[0])

    cdef void follow_round_trips(self) noexcept nogil:
        cdef Py_ssize_t chain, column
        cdef int32_t* heading
        for chain in range(self.chains):
            for column in range(self.columns):
                heading = &self.heading[self.lane_in[chain * self.ladder_size + self.turning_slot + column]]
                self.round_trips += heading[0] == HEADING_HOT
                heading[0] = HEADING_COLD
                heading = &self.heading[self.lane_in[(chain + 1) * self.ladder_size - 1 - column]]
                if heading[0] != UNLABELLED:
                    heading[0] = HEADING_HOT

    cdef void keep_lowest(self) noexcept nogil:
        """Keep a copy of any tiling whose N is lower than all before it."""
        cdef Py_ssize_t slot
        cdef int32_t least = self.lowest
        cdef const int32_t* n_in = &self.n_in[0]
        for slot in range(self.slots):
            least = min(least, n_in[slot])
        if least < self.lowest:
            with gil:
                self.lowest, self.lowest_tiling = least, self.tiling(np.argmin(self.n_in[:self.slots]))

    cdef void measure(self) noexcept nogil:
        """Add the moments of each slot's polarisation to the sums of its level N."""
        cdef Py_ssize_t slot
        cdef int64_t px, py
        cdef LevelSums* by_level = <LevelSums*>&self.level_sums[0, 0]
        self.polarise()
        for slot in range(self.slots):
            px, py = self.px_in[slot], self.py_in[slot]
            add_moments(by_level + self.n_in[slot], px + self.placed_px, py + self.placed_py)
            self.square_sums[slot] += <int64_t>(self.square_scale * (px * px + py * py))

    cdef void tally(self) noexcept nogil:
        """Count one visit of each slot to its present level."""
        cdef Py_ssize_t chain, slot, slots = self.slots, row = self.m_max + 1
        cdef const int32_t* n_in = &self.n_in[0]
        cdef const int32_t* m_in = &self.m_in[0]
        cdef uint64_t* visits = &self.visits[0]
        cdef uint64_t* n_sums = &self.n_sums[0]
        for slot in range(slots):
            n_sums[slot] += n_in[slot]
        if self.joint:
            for slot in range(slots):
                visits[n_in[slot] * row + m_in[slot]] += 1
        elif self.weighs_dimers:
            for slot in range(slots):
                add_dimers(<DimerSums*>&self.dimer_sums[n_in[slot], 0], m_in[slot] + self.placed_dimers)
        for chain in range(self.chains):
            self.n_counter.add_each(n_in + chain * self.ladder_size, self.ladder_size)
            if self.joint:
                self.m_counter.add_each(m_in + chain * self.ladder_size, self.ladder_size)

    def drain(self):
        """Return the Tally of all sweeps since the last call, and reset the counters."""
        by_temperature = {Axis.BETA: self.n_counter.drain(), Axis.J_D: self.m_counter.drain()}
        by_level = np.asarray(self.visits)
        if not self.joint:
            # The visits by level follow from the histograms by temperature, so `tally` has not counted them.
            np.add.at(by_level, by_temperature[Axis.BETA].keys % (self.n_max + 1), by_temperature[Axis.BETA].visits)
        levels = np.flatnonzero(by_level)
        visits, by_level[levels] = by_level[levels], 0
        sums = {
            "visits": visits,
            "integrals": np.array(self.n_sums).reshape(self.chains, self.ladder_size),
            "accepted": np.reshape(self.accepted, (len(Axis), self.chains, self.ladder_size)).sum(axis=1),
            "round_trips": np.uint64(self.round_trips),
        }
        if not self.joint:
            measured = np.asarray(self.level_sums)[levels]
            np.asarray(self.level_sums)[levels] = 0
            sums["measured"] = measured[:, 2 * MOMENTS]
            sums["cold_order"] = np.array(self.square_sums).reshape(self.chains, -1)
            sums |= {name: measured[:, 2 * k:2 * k + 2] for k, name in enumerate(MOMENT_NAMES)}
        if self.dimer_beta:
            dimer_sums = np.asarray(self.dimer_sums)[levels]
            np.asarray(self.dimer_sums)[levels] = 0
            sums |= {name: dimer_sums[:, 2 * k:2 * k + 2] for k, name in enumerate(DIMER_MOMENT_NAMES)}
        self.n_sums[:] = 0
        self.square_sums[:] = 0
        self.accepted[:, :] = 0
        self.round_trips = 0
        return Tally(levels, by_temperature, sums)

    def tiling(self, Py_ssize_t slot):
        """Return the tiling in a slot as bool[2, y, x]. Plane 0 marks dimers to the right of a cell, and 1 below it."""
        return self.lane_tiling(self.lane_in[slot])

    def checkpoint(self):
        return Checkpoint(
            dimers=self.dimers(),
            streams=self.streams.copy(),
            lane_in_slot=np.array(self.lane_in[:self.slots]),
            heading=np.array(self.heading[:self.slots]),
            clock=np.array([self.clock]),
            lowest_n=np.array([self.lowest]),
            lowest_tiling=self.lowest_tiling,
        )

    def restore(self, checkpoint):
        """Continue from a checkpoint, or raise ValueError if no run could have left it.

        The moves check nothing, so this is where an impossible state has to be refused.
        """
        for name, ours in vars(self.checkpoint()).items():
            theirs = getattr(checkpoint, name)
            if (theirs.shape, theirs.dtype) != (ours.shape, ours.dtype):
                raise ValueError(f"its {name} do not fit the run")
        if not np.array_equal(np.sort(checkpoint.lane_in_slot), np.arange(self.slots)):
            raise ValueError("two temperatures hold one replica")
        if not self.lattice.admits(checkpoint.dimers):
            raise ValueError("its dimers overlap or leave the region")
        self.set_dimers(checkpoint.dimers)
        self.streams[:] = checkpoint.streams
        np.asarray(self.lane_in)[:self.slots] = checkpoint.lane_in_slot
        np.asarray(self.heading)[:self.slots] = checkpoint.heading
        self.clock, self.lowest = checkpoint.clock.item(), checkpoint.lowest_n.item()
        self.lowest_tiling = checkpoint.lowest_tiling
