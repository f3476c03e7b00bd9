# This is the sampler of Kimura and Higuchi (arXiv:1509.05983), move for move.
#
# A step picks an edge at random, and proposes the one move that fits the tiles at its two ends:
#
#   (a) a dimer splits into two monomers, or two monomers join;
#   (b) a dimer and a monomer trade places;
#   (c) two dimers that lie side by side turn by a right angle.
#
# A move that changes N by dN and M by dM is accepted with the probability min(1, exp(-beta dN - J_d dM)). A sweep is as
# many steps as there are edges. A tiling is stored as one byte for each site, which gives the *way* (the direction) to
# the other cell of its dimer.
#
# This file uses flat_void, aligned_zeros and address from words.pxi; fill_random from random.pxi; and Sampler from
# sampler.pxi.

cdef enum:
    MONOMER = 0
    RIGHT = 1
    DOWN = 2
    LEFT = 4
    UP = 8
    # Every sum of those four directions is below this.
    WAYS = 16
    # One move changes N by at most this much.
    MOST_CHANGE = 2
    # Random numbers are drawn this many at a time.
    BATCH = 512

cdef struct Board:
    uint8_t* partner
    const uint8_t* is_face
    # By zone and way, this is the step to the neighbouring site.
    const int64_t* steps
    # This gives the zone of each site.
    const uint8_t* zones
    Py_ssize_t stride
    # Unless the region wraps round, the steps of one zone serve everywhere.
    bint wraps


cdef inline int opposite(int way) noexcept nogil:
    return (way << 2 | way >> 2) & 15


cdef inline Py_ssize_t beside(Board board, Py_ssize_t site, int way) noexcept nogil:
    return site + board.steps[way + (WAYS * board.zones[site] if board.wraps else 0)]


cdef inline int is_broken(Board board, Py_ssize_t face) noexcept nogil:
    """Return 1 if this site is the top left cell of a face that holds no dimer, and else 0."""
    cdef Py_ssize_t across = beside(board, face, RIGHT | DOWN) if board.wraps else face + board.stride + 1
    return board.is_face[face] & ((board.partner[face] & (RIGHT | DOWN) | board.partner[across] & (LEFT | UP)) == 0)


cdef inline int broken_beside(Board board, Py_ssize_t site, int way) noexcept nogil:
    """Return how many of the two faces along an edge are broken."""
    site = beside(board, site, way & (LEFT | UP))
    return is_broken(board, site) + is_broken(board, beside(board, site, UP if way & (RIGHT | LEFT) else LEFT))


cdef inline void join(Board board, Py_ssize_t site, int way) noexcept nogil:
    board.partner[site], board.partner[beside(board, site, way)] = way, opposite(way)


cdef inline int lay(Board board, Py_ssize_t site, int way) noexcept nogil:
    """Lay a dimer on an edge, and return the change in N."""
    cdef int mended = broken_beside(board, site, way)
    join(board, site, way)
    return -mended


cdef inline int lift(Board board, Py_ssize_t site, int way) noexcept nogil:
    """Split a dimer into two monomers, and return the change in N."""
    board.partner[site] = board.partner[beside(board, site, way)] = MONOMER
    return broken_beside(board, site, way)


cdef inline void try_edge(Board board, Py_ssize_t site, int way, uint64_t uniform, const uint64_t* accept,
                          int32_t* n, int32_t* m) noexcept nogil:
    """Propose the move that fits an edge, and accept it if the random number `uniform` is below `accept[3 dN + dM]`.

    Each move is undone from as many edges as propose it, so the Metropolis test keeps the distribution.
    """
    cdef Py_ssize_t other = beside(board, site, way), pivot
    cdef int here = board.partner[site], there = board.partner[other], change
    if here == way:  # Move (a) splits the dimer.
        change = lift(board, site, way)
        if uniform < accept[3 * change - 1]:
            n[0] += change
            m[0] -= 1
        else:
            board.partner[site], board.partner[other] = here, there
    elif here | there == MONOMER:  # Move (a) joins the two monomers.
        change = -broken_beside(board, site, way)
        if uniform < accept[3 * change + 1]:
            join(board, site, way)
            n[0] += change
            m[0] += 1
    elif here == MONOMER or there == MONOMER:  # Move (b) lets a dimer and a monomer trade places.
        pivot = site if here else other
        change = lift(board, pivot, here | there)
        change += lay(board, site, way)
        if uniform < accept[3 * change]:
            n[0] += change
        else:
            board.partner[site] = board.partner[other] = MONOMER
            join(board, pivot, here | there)
    elif here == there:  # Move (c) turns two dimers that lie side by side.
        change = lift(board, site, here)
        change += lift(board, other, here)
        change += lay(board, site, way)
        change += lay(board, beside(board, site, here), way)
        if uniform < accept[3 * change]:
            n[0] += change
        else:
            join(board, site, here)
            join(board, other, here)


cdef inline Board with_wraps(Board board, bint wraps) noexcept nogil:
    board.wraps = wraps
    return board


cdef flat_void try_edges(Board board, const int32_t* edges, uint64_t edge_count, const uint64_t* randoms,
                         Py_ssize_t tries, const uint64_t* accept, int32_t* n, int32_t* m) noexcept nogil:
    """Make one step for each random number, whose upper half picks the edge, and whose lower half decides the test."""
    # Local copies of N and M can stay in registers.
    cdef int32_t edge, own_n = n[0], own_m = m[0]
    cdef Py_ssize_t i
    for i in range(tries):
        edge = edges[(randoms[i] >> 32) * edge_count >> 32]
        # Once inlined, each branch is a separate piece of code in which `wraps` is a constant.
        if board.wraps:
            try_edge(with_wraps(board, True), edge >> 2, edge & 3, <uint32_t>randoms[i], accept, &own_n, &own_m)
        else:
            try_edge(with_wraps(board, False), edge >> 2, edge & 3, <uint32_t>randoms[i], accept, &own_n, &own_m)
    n[0], m[0] = own_n, own_m


@cython.final
cdef class PaperSampler(Sampler):
    """This sampler makes the paper's Metropolis moves on one tiling at a time."""

    # By lane and site, this is the way to the other cell of the dimer, or MONOMER.
    cdef uint8_t[:, ::1] partners
    cdef const uint8_t[::1] is_face
    # Each edge is stored as 4 * site + way, where the way is RIGHT or DOWN.
    cdef int32_t[::1] edges
    # These are the sites of the black cells of the chessboard.
    cdef int64_t[::1] blacks
    cdef uint64_t[:, ::1] accept
    # By zone and way, this is the step to the neighbouring site.
    cdef int64_t[:, ::1] steps
    cdef object batch_array
    cdef uint64_t* batch

    def __init__(self, lattice, shape, joint, chains, seeds):
        Sampler.__init__(self, lattice, shape, joint, chains, seeds, 1)
        self.partners = np.zeros((self.slots, self.sites), np.uint8)
        self.is_face = lattice.faces.ravel().view(np.uint8)
        site, axis = np.nonzero(lattice.edges.reshape(2, -1).T)
        self.edges = (4 * site + 1 + axis).astype(np.int32)
        self.blacks = np.flatnonzero(lattice.cells & (np.indices(lattice.cells.shape).sum(axis=0) % 2 == 0))
        _, up, down, _, _, left, right, _ = lattice.steps.by_zone.T
        self.steps = np.zeros((len(up), WAYS), np.int64)
        np.asarray(self.steps).T[[RIGHT, DOWN, LEFT, UP, RIGHT | DOWN]] = right, down, left, up, right + down
        self.batch_array = aligned_zeros(BATCH)
        self.batch = <uint64_t*>address(self.batch_array)
        self.n_in[:] = self.n_max

    def set_couplings(self, betas, dimer_betas):
        """Tabulate the probability of accepting each change (dN, dM) at each temperature, in units of 2^-32."""
        d_n, d_m = np.mgrid[-MOST_CHANGE:MOST_CHANGE + 1, -1:2].reshape(2, -1)
        cost = np.maximum(np.outer(betas, d_n) + np.outer(dimer_betas, d_m), 0)
        self.accept = np.rint(np.exp(-cost) * 2.0 ** 32).astype(np.uint64)
        # At J_d = 0, the exchanges have not kept track of M.
        if self.dimer_beta:
            self.recount()

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t slot, left, count
        cdef uint64_t edge_count = self.edges.shape[0]
        cdef const uint64_t* accept
        cdef int32_t n, m
        cdef Board board
        board.is_face, board.zones, board.stride = &self.is_face[0], self.step_table.zones, self.stride
        board.wraps = self.wraps
        # The site (2, 2) is far from any seam, so its zone has the ordinary steps.
        board.steps = &self.steps[0 if self.wraps else board.zones[2 * self.stride + 2], 0]
        for slot in range(self.slots):
            board.partner = &self.partners[self.lane_in[slot], 0]
            accept = &self.accept[slot % self.ladder_size, 3 * MOST_CHANGE + 1]
            n, m = self.n_in[slot], self.m_in[slot]
            left = edge_count
            if not self.n_max and edge_count:
                # Without faces every move passes, and a fixed number of tries can keep the parity of M for ever.
                fill_random(self.stream, self.batch, 1)
                left += self.batch[0] & 1
            while left:
                count = min(left, BATCH)
                fill_random(self.stream, self.batch, count)
                try_edges(board, &self.edges[0], edge_count, self.batch, count, accept, &n, &m)
                left -= count
            self.n_in[slot], self.m_in[slot] = n, m

    cdef void polarise(self) noexcept nogil:
        cdef Py_ssize_t slot, i
        cdef int32_t px, py
        cdef uint8_t way
        for slot in range(self.slots):
            px = py = 0
            for i in range(self.blacks.shape[0]):
                way = self.partners[self.lane_in[slot], self.blacks[i]]
                px += (way == RIGHT) - (way == LEFT)
                py += (way == DOWN) - (way == UP)
            self.px_in[slot], self.py_in[slot] = px, py

    def lane_tiling(self, Py_ssize_t lane):
        partner = np.reshape(self.partners[lane], self.lattice.cells.shape)
        return np.array([partner == RIGHT, partner == DOWN])

    def dimers(self):
        """Return all tilings, packed so that bit `lane % 8` of `[lane // 8, axis, y, x]` marks a dimer of that lane."""
        return np.packbits([self.lane_tiling(lane) for lane in range(self.slots)], axis=0, bitorder="little")

    def set_dimers(self, dimers):
        for lane in range(self.slots):
            right, down = dimers[lane // 8] >> lane % 8 & 1
            partner = RIGHT * right + DOWN * down + LEFT * np.roll(right, 1, 1) + UP * np.roll(down, 1, 0)
            np.asarray(self.partners)[lane] = partner.ravel()

    def restore(self, checkpoint):
        Sampler.restore(self, checkpoint)
        self.recount()

    cdef recount(self):
        """Count N and M of every tiling afresh. The moves only add their changes to them."""
        for slot in range(self.slots):
            tiling = self.tiling(slot)
            self.n_in[slot] = self.lattice.broken(tiling).sum()
            self.m_in[slot] = tiling.sum()
