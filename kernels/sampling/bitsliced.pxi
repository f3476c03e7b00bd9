# The bit-sliced sampler: every bit of a word belongs to another replica.
#
# Lane `512 * pack + 8 * bit + element` is that bit of that element of the pack, which is the order in which
# `transpose` leaves the lanes' numbers.
#
# Needs from words.pxi: word, transpose, add_eight, aligned_zeros, address, flat_void, the sizes of a pack.
# From random.pxi: Generator, its streams, fill_random. From sampler.pxi: Sampler. From demons.pxi: Odds and the draws.
# From moves.pxi: Site, Place, retile, rotate. From flips.pxi: Stairs, flip_staircases. From steps.pxi: all.

cdef enum:
    STRETCH = 8  # sites of a tour: `add_eight` counts that many at once, and the demons are renewed after as many
    FLIP_PERIOD = 4  # sweeps

cdef struct Tour:
    # Sites, in the order in which a sweep visits them.
    const int32_t* sites
    Py_ssize_t length  # a multiple of STRETCH
    Py_ssize_t blacks  # in the tour of the cells, so many come first


cdef enum Counted:
    MENDED_FACES
    DIMERS
    ARROWS_EAST  # dimers to the right of a black cell, and white cells with none to their right
    ARROWS_SOUTH


cdef inline void count_planes(const Site* grid, Chart chart, bint wraps, Tour tour, Counted what,
                              word* planes) noexcept nogil:
    """In each lane, over a tour."""
    cdef word bits[STRETCH]
    cdef const Site* here
    cdef Steps step
    cdef Py_ssize_t stretch, i
    cdef int depth = 3
    while tour.length >> depth:
        depth += 1
    for i in range(PLANES):
        planes[i] = splat(0)
    for stretch in range(tour.length // STRETCH):
        for i in range(STRETCH):
            here = grid + tour.sites[stretch * STRETCH + i]
            if what == ARROWS_EAST or what == ARROWS_SOUTH:
                bits[i] = here.right if what == ARROWS_EAST else here.down
                bits[i] ^= splat(-<uint64_t>(stretch * STRETCH + i >= tour.blacks))
            else:
                bits[i] = here.right | here.down
                if what == MENDED_FACES:
                    step = steps_at(chart, tour.sites[stretch * STRETCH + i], wraps)
                    bits[i] |= here[step.right].down | here[step.down].right
        add_eight(planes, depth, bits)


@cython.final
cdef class BitslicedSampler(Sampler):
    cdef Py_ssize_t packs
    cdef Py_ssize_t span  # of a slice: its sites, and the spare one
    cdef object grid_array, number_array, place_array, tours
    cdef Site* grid  # by slice and site
    cdef uint64_t* numbers  # by lane: odds on the way in, counts on the way out
    cdef uint64_t[::1] face_mask
    cdef Place* places  # by kind
    cdef uint8_t[::1] kinds  # by site
    cdef uint64_t[:, ::1] odds  # by slot
    cdef Tour cells, faces, corridors
    cdef object stair_arrays
    cdef Stairs stairs  # none, unless they are given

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
        self.tours = []
        # Black cells and then white ones, so that a new dimer is not lifted at once by its other cell.
        sites = np.flatnonzero(lattice.cells)
        self.cells = self.tour(sites[np.argsort(np.add(*np.divmod(sites, self.stride)) & 1, kind="stable")])
        self.cells.blacks = np.count_nonzero(np.add(*np.divmod(sites, self.stride)) % 2 == 0)
        self.faces = self.tour(np.flatnonzero(lattice.faces))
        self.corridors = self.tour(np.flatnonzero(lattice.loose_edges.any(0)))

    cdef Tour tour(self, sites):
        # At the spare site, and at (2, 1) in the margin, no move changes anything and no dimer is counted.
        idle = self.sites if self.wraps else 2 * self.stride + 1
        tour = np.pad(sites, (0, -len(sites) & (STRETCH - 1)), constant_values=idle).astype(np.int32)
        self.tours.append(tour)
        return Tour(<int32_t*>address(tour), len(tour), 0)

    def flip_along(self, staircases):
        """From now on, also flip these Staircases. That changes M, so it is not for a joint run."""
        if self.joint:
            raise ValueError("a joint run cannot flip staircases")
        edges, starts, end_cells = self.stair_arrays = [np.ascontiguousarray(part, np.int32) for part in staircases]
        self.stairs = Stairs(<int32_t*>address(edges), <int32_t*>address(starts), <int32_t*>address(end_cells),
                             len(end_cells))

    def set_couplings(self, betas, dimer_betas):
        self.odds = np.tile(odds_by_temperature(betas, dimer_betas), self.chains)

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t slot, part, slots = self.slots
        cdef uint64_t* numbers = self.numbers
        cdef const int32_t* lane_in = &self.lane_in[0]
        cdef const uint64_t* odds
        cdef uint64_t* by_lane
        cdef int32_t* n_in = &self.n_in[0]
        cdef int32_t* m_in = &self.m_in[0]
        cdef int32_t n_max = self.n_max
        for part in range(3 if self.joint else 2):  # the rows of `odds_by_temperature`, from slots to lanes
            odds = &self.odds[part, 0]
            by_lane = numbers + part * self.packs * PACK_LANES
            for slot in range(slots):
                by_lane[lane_in[slot]] = odds[slot]
        fill_random(self.stream, <uint64_t*>self.coins, 1)  # picks the cell of the lazy move
        sweep_slices(self)
        for slot in range(slots):
            n_in[slot] = n_max - <int32_t>numbers[lane_in[slot]]
        if self.joint:
            for slot in range(slots):
                m_in[slot] = numbers[lane_in[slot]] >> PLANES

    cdef inline void sweep_slice(self, Py_ssize_t part, bint joint, bint wraps) noexcept nogil:
        """One word's worth of lanes: turn their odds into bit planes, move, and turn their counts back."""
        cdef Py_ssize_t pack = part * ELEMENTS // PACK_ELEMENTS, element = part * ELEMENTS % PACK_ELEMENTS, i, k
        cdef uint64_t* numbers = self.numbers + pack * PACK_LANES + element
        cdef Site* grid = self.grid + part * self.span
        cdef Odds odds
        cdef word* planes = <word*>&odds
        for k in range(3 if joint else 2):
            for i in range(64):
                planes[64 * k + i] = (<word*>(numbers + k * self.packs * PACK_LANES + i * PACK_ELEMENTS))[0]
            transpose(planes + 64 * k)

        cdef uint64_t* stream = self.stream + (1 + pack) * STREAM_SIZE + element
        cdef Generator g = load_generator(stream)
        self.make_moves(grid, &g, &odds, joint, wraps)
        if not joint and self.clock % FLIP_PERIOD == 0:
            flip_staircases(grid, self.chart, self.stairs, &g)
        store_generator(stream, g)

        count_planes(grid, self.chart, wraps, self.faces, MENDED_FACES, planes)
        count_planes(grid, self.chart, wraps, Tour(self.cells.sites, self.cells.length if joint else 0, 0), DIMERS,
                     planes + PLANES)
        self.write_counts(part, planes)

    cdef inline void write_counts(self, Py_ssize_t part, word* planes) noexcept nogil:
        """Two counts in bit planes become the halves of each lane's number."""
        cdef Py_ssize_t pack = part * ELEMENTS // PACK_ELEMENTS, element = part * ELEMENTS % PACK_ELEMENTS, i
        transpose(planes)
        for i in range(64):
            (<word*>(self.numbers + pack * PACK_LANES + element + i * PACK_ELEMENTS))[0] = planes[i]

    cdef void polarise(self) noexcept nogil:
        cdef Py_ssize_t slot
        cdef int32_t whites = self.cells.length - self.cells.blacks
        count_arrows(self)
        for slot in range(self.slots):
            self.px_in[slot] = <int32_t>self.numbers[self.lane_in[slot]] - whites
            self.py_in[slot] = <int32_t>(self.numbers[self.lane_in[slot]] >> PLANES) - whites

    cdef inline void make_moves(self, Site* grid, Generator* g, const Odds* odds, bint joint,
                                bint wraps) noexcept nogil:
        cdef Py_ssize_t stretch, i, site
        cdef Chart chart = self.chart
        cdef const uint64_t* face = &self.face_mask[0]
        cdef const uint8_t* kinds = &self.kinds[0]
        cdef const Place* places = self.places
        cdef Tour cells = self.cells, faces = self.faces, corridors = self.corridors
        cdef const Credit* credit = &odds.credit if joint else NULL
        cdef Demon demons[DEMONS]
        draw_units(demons, g, odds)
        for stretch in range(cells.length // STRETCH):
            if stretch:
                renew_units(demons, g, odds)
            if joint:
                draw_dimers(demons, g, odds)
            for i in range(STRETCH):
                site = cells.sites[stretch * STRETCH + i]
                retile(grid + site, places + kinds[site], steps_at(chart, site, wraps), demons + <size_t>i % DEMONS,
                       credit, NULL)

        # Move (c) pays only near full packing, where there is no monomer to pivot on.
        if joint:
            for i in range(faces.length):
                site = faces.sites[i]
                rotate(grid + site, face + site, steps_at(chart, site, wraps), demons + <size_t>i % DEMONS)

        # Where no face is at stake the demons decide nothing, and the moves above would run in a fixed cycle. Lazy
        # moves in the corridors and at one random cell break every such cycle.
        for i in range(corridors.length + 1):
            site = corridors.sites[i] if i < corridors.length else cells.sites[self.coins[0] % cells.length]
            retile(grid + site, places + kinds[site], steps_at(chart, site, wraps), demons, credit, g)

    cdef uint64_t* first_element(self, Py_ssize_t lane) noexcept nogil:
        """Of the words that hold a lane; that of edge e, 2 x site + axis, lies e words further."""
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
        """Put other tilings, bool[tiling, 2, y, x], into these slots. The next sweep counts their N."""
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
        """A bit of `[element, axis, y, x]` is set where its lane has a dimer."""
        return self.grid_array.transpose(0, 3, 2, 1).reshape(-1, 2, *self.lattice.cells.shape).copy()

    def set_dimers(self, dimers):
        self.grid_array[:] = dimers.reshape(-1, ELEMENTS, 2, self.sites).transpose(0, 3, 2, 1)


cdef flat_void sweep_slices(BitslicedSampler sampler) noexcept nogil:
    # Flattened, each branch is one piece of code in which `joint` and `wraps` are constants.
    cdef Py_ssize_t part
    for part in range(sampler.packs * PACK_ELEMENTS // ELEMENTS):
        if sampler.joint and sampler.wraps:
            sampler.sweep_slice(part, True, True)
        elif sampler.joint:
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
        count_planes(grid, sampler.chart, sampler.wraps, sampler.cells, ARROWS_EAST, planes)
        count_planes(grid, sampler.chart, sampler.wraps, sampler.cells, ARROWS_SOUTH, planes + PLANES)
        sampler.write_counts(part, planes)
