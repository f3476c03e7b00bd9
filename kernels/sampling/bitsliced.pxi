# This is the bit-sliced (multi-spin coded) sampler, in which every bit of a word belongs to a different replica.
#
# A sweep visits the cells in a fixed update order, and makes the moves of moves.pxi in all replicas at once. The
# replicas can have different couplings, since those enter only through the probabilities of the demons.
#
# Lane `512 * pack + 8 * bit + element` is that bit of that element of the pack. This is the order in which `transpose`
# leaves the lanes' numbers.
#
# This file uses words.pxi, random.pxi, steps.pxi, demons.pxi, moves.pxi, flips.pxi and tour.pxi, and Sampler from
# sampler.pxi.

cdef enum:
    # Staircases are flipped once in this many sweeps.
    FLIP_PERIOD = 4


cdef class BitslicedSampler(Sampler):
    """This sampler updates hundreds of tilings at once, each in one bit position of the CPU's vector words."""

    cdef Py_ssize_t packs
    # One slice of the grid has this many entries: its sites, and a spare one.
    cdef Py_ssize_t span
    cdef object grid_array, number_array, place_array, order_arrays, in_corridor
    # This holds the tilings, by slice and site.
    cdef Site* grid
    # For each lane, this carries the demons' probabilities into a sweep, and the counts of faces and dimers out of it.
    cdef uint64_t* numbers
    cdef uint64_t[::1] face_mask
    # Cells with the same surroundings are of one kind. `places` describes each kind, and `kinds` gives each site's.
    cdef Place* places
    cdef uint8_t[::1] kinds
    # These are the rows of `odds_by_temperature`, with a column for each slot.
    cdef uint64_t[:, ::1] odds
    cdef Tour tour
    # A count of arrows exceeds the polarisation by this much, which is the number of white cells and of idle sites.
    cdef int32_t whites
    cdef object stair_arrays
    # There are no staircases to flip until `flip_along` gives some.
    cdef Stairs stairs

    def __init__(self, lattice, shape, joint, chains, seeds):
        self.packs = (chains * shape[0] * shape[1] + PACK_LANES - 1) // PACK_LANES
        Sampler.__init__(self, lattice, shape, joint, chains, seeds, 1 + self.packs)
        self.span = self.sites + 1
        grid = aligned_zeros((self.packs * PACK_ELEMENTS // ELEMENTS, self.span, 2, ELEMENTS))
        self.grid_array, self.grid = grid[:, :self.sites], <Site*>address(grid)
        self.number_array = aligned_zeros((3, self.packs * PACK_LANES))
        self.numbers = <uint64_t*>address(self.number_array)
        # Negating a flag gives a mask of all ones.
        self.face_mask = -np.append(lattice.faces, False).astype(np.uint64)
        surroundings = np.pad(lattice.surroundings.reshape(8, -1).T, ((0, 1), (0, 0)))
        places, kinds = np.unique(surroundings, axis=0, return_inverse=True)
        self.place_array, self.kinds = -places.astype(np.uint64, order="C"), kinds.ravel().astype(np.uint8)
        self.places = <Place*>address(self.place_array)
        self.order_arrays, self.in_corridor = [], lattice.loose_edges.any(0)
        self.tour = self.tour_of(np.arange(len(lattice.cells)))
        self.whites = self.tour.cells.length - self.tour.cells.blacks

    cdef Tour tour_of(self, rows):
        """Return the tour of the sites in these rows."""
        lattice, sites = self.lattice, rows[:, None] * self.stride + np.arange(self.stride)
        is_white = (rows[:, None] + np.arange(self.stride)) % 2 == 1
        # All black cells come before the white ones, so that a new dimer is not lifted at once from its other cell.
        blacks, whites = sites[lattice.cells[rows] & ~is_white], sites[lattice.cells[rows] & is_white]
        cdef Tour tour
        tour.cells = self.update_order(np.concatenate([blacks, whites]))
        tour.cells.blacks = len(blacks)
        tour.faces = self.update_order(sites[lattice.faces[rows]])
        tour.corridors = self.update_order(sites[self.in_corridor[rows]])
        return tour

    cdef UpdateOrder update_order(self, sites):
        """Return the update order that visits these sites, padded with an idle site to whole stretches."""
        # At the spare site, and at (2, 1) in the margin, no move changes anything and no dimer is counted.
        idle = self.sites if self.wraps else 2 * self.stride + 1
        order = np.pad(sites, (0, -len(sites) & (STRETCH - 1)), constant_values=idle).astype(np.int32)
        self.order_arrays.append(order)
        return UpdateOrder(<int32_t*>address(order), len(order), 0)

    def flip_along(self, staircases):
        """Make later sweeps flip these Staircases too. A flip knows only one J_d, so a joint run raises ValueError."""
        if self.joint:
            raise ValueError("a joint run cannot flip staircases")
        edges, starts, end_cells = self.stair_arrays = [np.ascontiguousarray(part, np.int32) for part in staircases]
        self.stairs.edges, self.stairs.starts = <int32_t*>address(edges), <int32_t*>address(starts)
        self.stairs.end_cells, self.stairs.count = <int32_t*>address(end_cells), len(end_cells)

    def set_couplings(self, betas, dimer_betas):
        self.odds = np.tile(odds_by_temperature(betas, dimer_betas), self.chains)
        self.stairs.fuller = two_thresholds(probability_of_set_bit(dimer_betas[0]), 0)

    cdef void sweep(self) noexcept nogil:
        self.hand_out_odds()
        sweep_slices(self)
        self.take_levels()

    cdef void polarise(self) noexcept nogil:
        count_arrows(self)
        self.take_arrows()

    @cython.final
    cdef void hand_out_odds(self) noexcept nogil:
        """Begin a sweep: hand the probabilities of each slot to the lane that is now in it."""
        cdef Py_ssize_t slot, part, slots = self.slots
        cdef const int32_t* lane_in = &self.lane_in[0]
        cdef const uint64_t* odds
        cdef uint64_t* by_lane
        for part in range(3 if self.weighs_dimers else 2):
            odds = &self.odds[part, 0]
            by_lane = self.numbers + part * self.packs * PACK_LANES
            for slot in range(slots):
                by_lane[lane_in[slot]] = odds[slot]
        # This random number picks the cell of the lazy move.
        fill_random(self.stream, <uint64_t*>self.uniforms, 1)

    @cython.final
    cdef void take_levels(self) noexcept nogil:
        """Find N and M of each slot from the counts of mended faces and of dimers in `numbers`."""
        cdef Py_ssize_t slot, slots = self.slots
        cdef const uint64_t* numbers = self.numbers
        cdef const int32_t* lane_in = &self.lane_in[0]
        cdef int32_t* n_in = &self.n_in[0]
        cdef int32_t* m_in = &self.m_in[0]
        cdef int32_t n_max = self.n_max
        for slot in range(slots):
            n_in[slot] = n_max - <int32_t>numbers[lane_in[slot]]
        if self.weighs_dimers:
            for slot in range(slots):
                m_in[slot] = numbers[lane_in[slot]] >> PLANES

    @cython.final
    cdef void take_arrows(self) noexcept nogil:
        """Find the polarisation of each slot from the two counts of arrows in `numbers`."""
        cdef Py_ssize_t slot
        for slot in range(self.slots):
            self.px_in[slot] = <int32_t>self.numbers[self.lane_in[slot]] - self.whites
            self.py_in[slot] = <int32_t>(self.numbers[self.lane_in[slot]] >> PLANES) - self.whites

    @cython.final
    cdef inline void sweep_slice(self, Py_ssize_t part, bint weighs_dimers, bint wraps) noexcept nogil:
        """Sweep the lanes of one word, and leave their counts of mended faces and of dimers in `numbers`."""
        cdef Site* grid = self.grid + part * self.span
        cdef Odds odds
        self.read_odds(part, &odds, weighs_dimers)

        cdef Generator g = load_generator(self.stream_of(part))
        self.make_moves(grid, self.tour, &g, &odds, weighs_dimers, wraps)
        if self.clock % FLIP_PERIOD == 0:
            flip_staircases(grid, self.step_table, self.stairs, &g, weighs_dimers)
        store_generator(self.stream_of(part), g)

        cdef word* planes = <word*>&odds
        cdef UpdateOrder cells = self.tour.cells if weighs_dimers else UpdateOrder(NULL, 0, 0)
        count_planes(grid, self.step_table, wraps, self.tour.faces, MENDED_FACES, planes)
        count_planes(grid, self.step_table, wraps, cells, DIMERS, planes + PLANES)
        self.write_counts(part, planes)

    @cython.final
    cdef inline uint64_t* stream_of(self, Py_ssize_t part) noexcept nogil:
        """Return the address of the generators of one slice. Stream 0 belongs to the exchanges."""
        return self.stream + (1 + part * ELEMENTS // PACK_ELEMENTS) * STREAM_SIZE + part * ELEMENTS % PACK_ELEMENTS

    @cython.final
    cdef inline uint64_t* numbers_of(self, Py_ssize_t part) noexcept nogil:
        """Return the address of the first entry in `numbers` that belongs to one slice."""
        return self.numbers + part * ELEMENTS // PACK_ELEMENTS * PACK_LANES + part * ELEMENTS % PACK_ELEMENTS

    @cython.final
    cdef inline void read_odds(self, Py_ssize_t part, Odds* odds, bint weighs_dimers) noexcept nogil:
        """Turn the probabilities of one slice from each lane's entries in `numbers` into bit planes."""
        cdef const uint64_t* numbers = self.numbers_of(part)
        cdef word* planes = <word*>odds
        cdef Py_ssize_t i, k
        for k in range(3 if weighs_dimers else 2):
            for i in range(64):
                planes[64 * k + i] = (<word*>(numbers + k * self.packs * PACK_LANES + i * PACK_ELEMENTS))[0]
            transpose(planes + 64 * k)

    @cython.final
    cdef inline void write_counts(self, Py_ssize_t part, word* planes) noexcept nogil:
        """Turn two counts from bit planes into the low and the high half of each lane's entry in `numbers`."""
        cdef uint64_t* numbers = self.numbers_of(part)
        cdef Py_ssize_t i
        transpose(planes)
        for i in range(64):
            (<word*>(numbers + i * PACK_ELEMENTS))[0] = planes[i]

    @cython.final
    cdef inline void make_moves(self, Site* grid, Tour tour, Generator* g, const Odds* odds, bint weighs_dimers,
                                bint wraps) noexcept nogil:
        cdef Py_ssize_t stretch, i, site
        cdef StepTable step_table = self.step_table
        cdef const uint64_t* face = &self.face_mask[0]
        cdef const uint8_t* kinds = &self.kinds[0]
        cdef const Place* places = self.places
        cdef UpdateOrder cells = tour.cells, faces = tour.faces, corridors = tour.corridors
        cdef const Credit* credit = &odds.credit if weighs_dimers else NULL
        cdef Demon demons[DEMONS]
        draw_units(demons, g, odds)
        for stretch in range(cells.length // STRETCH):
            if stretch:
                renew_units(demons, g, odds)
            if weighs_dimers:
                draw_dimers(demons, g, odds)
            for i in range(STRETCH):
                site = cells.sites[stretch * STRETCH + i]
                retile(grid + site, places + kinds[site], steps_at(step_table, site, wraps),
                       demons + <size_t>i % DEMONS, credit, NULL)

        # Move (c) is worth its cost only near full packing, where there is no monomer for a dimer to trade places with.
        if weighs_dimers:
            for i in range(faces.length):
                site = faces.sites[i]
                rotate(grid + site, face + site, steps_at(step_table, site, wraps), demons + <size_t>i % DEMONS)

        # Where no face is at stake the demons decide nothing, and the moves above would run in a fixed cycle. Lazy
        # moves in the corridors and at one random cell break every such cycle.
        for i in range(corridors.length + (cells.length > 0)):
            site = corridors.sites[i] if i < corridors.length else cells.sites[self.uniforms[0] % cells.length]
            retile(grid + site, places + kinds[site], steps_at(step_table, site, wraps), demons, credit, g)

    cdef uint64_t* first_element(self, Py_ssize_t lane) noexcept nogil:
        """Return the address of the element that holds a lane's first edge. Edge e = 2 site + axis lies e words on."""
        cdef Py_ssize_t element = lane // PACK_LANES * PACK_ELEMENTS + lane % PACK_ELEMENTS
        return <uint64_t*>(self.grid + element // ELEMENTS * self.span) + element % ELEMENTS

    def lane_tiling(self, Py_ssize_t lane):
        tiling = np.empty((2, *self.lattice.cells.shape), bool)
        cdef uint8_t* dimers = <uint8_t*>address(tiling)
        cdef const uint64_t* elements = self.first_element(lane)
        cdef Py_ssize_t edge, bit = lane % PACK_LANES // PACK_ELEMENTS
        with nogil:
            for edge in range(2 * self.sites):
                dimers[(edge & 1) * self.sites + (edge >> 1)] = elements[edge * ELEMENTS] >> bit & 1
        return tiling

    def lay(self, slots, tilings):
        """Replace the tilings in these slots by `tilings`, which is bool[tiling, 2, y, x]. The next sweep counts N."""
        if tilings.shape != (len(slots), *self.lattice.edges.shape) or not self.lattice.admits(tilings):
            raise ValueError("the tilings do not fit the region")
        cdef const uint8_t[:, :, ::1] dimers = np.ascontiguousarray(tilings, np.uint8).reshape(-1, 2, self.sites)
        cdef const int32_t[::1] lanes = np.asarray(self.lane_in[:self.slots])[slots]
        cdef uint64_t* elements
        cdef Py_ssize_t tiling, edge, bit
        with nogil:
            for tiling in range(lanes.shape[0]):
                elements, bit = self.first_element(lanes[tiling]), lanes[tiling] % PACK_LANES // PACK_ELEMENTS
                for edge in range(2 * self.sites):
                    elements[edge * ELEMENTS] &= ~(<uint64_t>1 << bit)
                    elements[edge * ELEMENTS] |= <uint64_t>dimers[tiling, edge & 1, edge >> 1] << bit

    def dimers(self):
        """Return all tilings, packed so that each bit of `[element, axis, y, x]` marks a dimer of its lane."""
        return self.grid_array.transpose(0, 3, 2, 1).reshape(-1, 2, *self.lattice.cells.shape).copy()

    def set_dimers(self, dimers):
        self.grid_array[:] = dimers.reshape(-1, ELEMENTS, 2, self.sites).transpose(0, 3, 2, 1)


cdef flat_void sweep_slices(BitslicedSampler sampler) noexcept nogil:
    # Once inlined, each branch is a separate piece of code in which `weighs_dimers` and `wraps` are constants.
    cdef Py_ssize_t part
    for part in range(sampler.packs * PACK_ELEMENTS // ELEMENTS):
        if sampler.weighs_dimers and sampler.wraps:
            sampler.sweep_slice(part, True, True)
        elif sampler.weighs_dimers:
            sampler.sweep_slice(part, True, False)
        elif sampler.wraps:
            sampler.sweep_slice(part, False, True)
        else:
            sampler.sweep_slice(part, False, False)


cdef flat_void count_arrows(BitslicedSampler sampler) noexcept nogil:
    cdef word planes[2 * PLANES]
    cdef const Site* grid
    cdef Py_ssize_t part
    for part in range(sampler.packs * PACK_ELEMENTS // ELEMENTS):
        grid = sampler.grid + part * sampler.span
        count_planes(grid, sampler.step_table, sampler.wraps, sampler.tour.cells, ARROWS_EAST, planes)
        count_planes(grid, sampler.step_table, sampler.wraps, sampler.tour.cells, ARROWS_SOUTH, planes + PLANES)
        sampler.write_counts(part, planes)
