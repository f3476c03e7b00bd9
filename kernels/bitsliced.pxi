# The bit-sliced sampler: every bit of a word belongs to another replica.
#
# Lane `512 * pack + 8 * bit + element` is that bit of that element of the pack, which is the order in which
# `transpose` leaves the lanes' numbers.

cdef enum:
    DEMONS = 4  # take turns, so that a move need not wait for the one before it
    STINT = 20  # cells between two draws of the demons: fewer cost random numbers, more slow the changes of N

cdef struct Route:
    const int32_t* sites
    Py_ssize_t length  # a multiple of eight


cdef inline void draw_demons(Demon* demons, uint64_t* streams, const word* odds, int coins) noexcept nogil:
    cdef Generator g[MOST_COINS]
    cdef int i
    for i in range(coins):
        g[i] = load_generator(streams + i * STREAM_SIZE)
    for i in range(DEMONS):
        toss(g, odds, coins, <word*>(demons + i))
    for i in range(coins):
        store_generator(streams + i * STREAM_SIZE, g[i])


cdef inline void count_planes(const Site* grid, Py_ssize_t row, Route route, bint dimers, word* planes) noexcept nogil:
    """Count, in each lane, the mended faces or the dimers on a route."""
    cdef word bits[8]
    cdef const Site* here
    cdef Py_ssize_t batch, i
    cdef int depth = 3
    while route.length >> depth:
        depth += 1
    for i in range(PLANES):
        planes[i] = splat(0)
    for batch in range(route.length // 8):
        for i in range(8):
            here = grid + route.sites[8 * batch + i]
            bits[i] = here.right | here.down
            if not dimers:
                bits[i] |= here[1].down | here[row].right
        add_eight(planes, depth, bits)


@cython.final
cdef class BitslicedSampler(Sampler):
    cdef Py_ssize_t packs
    cdef object grid_array, number_array, routes
    cdef Site* grid  # by slice and site
    cdef uint64_t* numbers  # by lane: thresholds on the way in, counts on the way out
    cdef uint64_t[::1] face_mask
    cdef uint64_t[:, ::1] thresholds  # by slot
    cdef Route cells, faces, corridors

    def __init__(self, lattice, shape, joint, chains, seeds):
        self.packs = (chains * shape[0] * shape[1] + PACK_LANES - 1) // PACK_LANES
        Sampler.__init__(self, lattice, shape, joint, chains, seeds, 1 + MOST_COINS * self.packs)
        self.grid_array = aligned_zeros((self.packs * PACK_ELEMENTS // ELEMENTS, self.sites, 3, ELEMENTS))
        self.grid = <Site*>address(self.grid_array)
        self.number_array = aligned_zeros((2, self.packs * PACK_LANES))
        self.numbers = <uint64_t*>address(self.number_array)
        self.face_mask = -lattice.faces.ravel().astype(np.uint64)
        self.routes = []
        # Black cells and then white ones, so that a new dimer is not lifted at once by its other cell.
        sites = np.flatnonzero(lattice.cells)
        self.cells = self.route(sites[np.argsort(np.add(*np.divmod(sites, self.stride)) & 1, kind="stable")])
        self.faces = self.route(np.flatnonzero(lattice.faces))
        self.corridors = self.route(np.flatnonzero(lattice.loose_edges.any(0)))
        self.set_dimers(np.zeros((self.packs * PACK_ELEMENTS, 2, *lattice.cells.shape), np.uint64))

    cdef Route route(self, sites):
        # Site (1, 1) is in the margin, where no move changes anything and no dimer is counted.
        self.routes.append(np.pad(sites, (0, (-len(sites) & 7)), constant_values=self.stride + 1).astype(np.int32))
        return Route(<int32_t*>address(self.routes[len(self.routes) - 1]), len(sites) + (-len(sites) & 7))

    def set_couplings(self, betas, dimer_betas):
        credit = abs(dimer_betas - np.outer(range(3), betas)).argmin(0)
        # The demon's weight exp(-beta * (ones + 2 * twos)) factorises, so that its bits are independent coins.
        chances = (1 - np.tanh(np.array([betas, 2 * betas, dimer_betas - credit * betas]) / 2)) / 2
        ones, twos, dimer = np.minimum(np.rint(chances * 2.0 ** PLANES), 2.0 ** PLANES - 1).astype(np.uint64)
        credit_bits, high = np.array([0, 1, 3], np.uint64)[credit], np.uint64(PLANES)
        self.thresholds = np.tile([ones | twos << high, dimer | credit_bits << high], self.chains)

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t slot, part, slots = self.slots
        cdef uint64_t* numbers = self.numbers
        cdef const int32_t* lane_in = &self.lane_in[0]
        cdef const uint64_t* thresholds
        cdef uint64_t* by_lane
        cdef int32_t* n_in = &self.n_in[0]
        cdef int32_t* m_in = &self.m_in[0]
        cdef int32_t n_max = self.n_max
        for part in range(1 + self.joint):
            thresholds = &self.thresholds[part, 0]
            by_lane = numbers + part * self.packs * PACK_LANES
            for slot in range(slots):
                by_lane[lane_in[slot]] = thresholds[slot]
        fill_random(self.stream, <uint64_t*>self.coins, 1)  # picks the cell of the lazy move
        sweep_slices(self)
        for slot in range(slots):
            n_in[slot] = n_max - <int32_t>numbers[lane_in[slot]]
        if self.joint:
            for slot in range(slots):
                m_in[slot] = numbers[lane_in[slot]] >> PLANES

    cdef inline void sweep_slice(self, Py_ssize_t part, bint joint) noexcept nogil:
        cdef Py_ssize_t pack = part * ELEMENTS // PACK_ELEMENTS, element = part * ELEMENTS % PACK_ELEMENTS, i, k
        cdef uint64_t* numbers = self.numbers + pack * PACK_LANES + element
        cdef Site* grid = self.grid + part * self.sites
        cdef word planes[4 * PLANES]
        for k in range(1 + joint):
            for i in range(64):
                planes[64 * k + i] = (<word*>(numbers + k * self.packs * PACK_LANES + i * PACK_ELEMENTS))[0]
            transpose(planes + 64 * k)

        self.make_moves(grid, self.stream + (1 + MOST_COINS * pack) * STREAM_SIZE + element, planes, joint)

        count_planes(grid, self.stride, self.faces, False, planes)
        count_planes(grid, self.stride, Route(self.cells.sites, self.cells.length * joint), True, planes + PLANES)
        transpose(planes)
        for i in range(64):
            (<word*>(numbers + i * PACK_ELEMENTS))[0] = planes[i]

    cdef inline void make_moves(self, Site* grid, uint64_t* streams, const word* odds, bint joint) noexcept nogil:
        cdef Py_ssize_t stint, i, site, row = self.stride
        cdef const uint64_t* face = &self.face_mask[0]
        cdef Route cells = self.cells, faces = self.faces, corridors = self.corridors
        cdef const Credit* credit = <Credit*>(odds + 3 * PLANES) if joint else NULL
        cdef Demon demons[DEMONS]
        for stint in range((cells.length + STINT - 1) // STINT):
            draw_demons(demons, streams, odds, 2 + joint)
            for i in range(stint * STINT, min((stint + 1) * STINT, cells.length)):
                site = cells.sites[i]
                retile(grid + site, face + site, row, demons + <size_t>i % DEMONS, credit, NULL)

        # Move (c) pays only near full packing, where there is no monomer to pivot on.
        for i in range(faces.length * joint):
            site = faces.sites[i]
            rotate(grid + site, face + site, row, demons + <size_t>i % DEMONS)

        # Where no face is at stake the demons decide nothing, and the moves above would run in a fixed cycle. Lazy
        # moves in the corridors and at one random cell break every such cycle.
        cdef Generator g = load_generator(streams)
        for i in range(corridors.length + 1):
            site = corridors.sites[i] if i < corridors.length else cells.sites[self.coins[0] % cells.length]
            retile(grid + site, face + site, row, demons, credit, &g)
        store_generator(streams, g)

    def lane_tiling(self, lane):
        part, element = divmod(lane // PACK_LANES * PACK_ELEMENTS + lane % PACK_ELEMENTS, ELEMENTS)
        bits = self.grid_array[part, :, :2, element] & np.uint64(1 << lane % PACK_LANES // PACK_ELEMENTS)
        return (bits != 0).T.reshape(2, *self.lattice.cells.shape)

    def dimers(self):
        """A bit of `[element, axis, y, x]` is set where its lane has a dimer."""
        return self.grid_array[:, :, :2].transpose(0, 3, 2, 1).reshape(-1, 2, *self.lattice.cells.shape).copy()

    def set_dimers(self, dimers):
        right, down = dimers[:, 0], dimers[:, 1]
        monomer = ~(right | down | np.roll(right, 1, 2) | np.roll(down, 1, 1)) * self.lattice.cells
        for k, words in enumerate([right, down, monomer]):
            self.grid_array[:, :, k] = words.reshape(-1, ELEMENTS, self.sites).transpose(0, 2, 1)


cdef flat_void sweep_slices(BitslicedSampler sampler) noexcept nogil:
    # Flattened, each branch is one piece of code in which `joint` is a constant.
    cdef Py_ssize_t part
    for part in range(sampler.packs * PACK_ELEMENTS // ELEMENTS):
        if sampler.joint:
            sampler.sweep_slice(part, True)
        else:
            sampler.sweep_slice(part, False)
