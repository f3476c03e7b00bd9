# This file draws whole tilings, one tile at a time, from the boundary MPS that a sweep from the far end has stored.
#
# Once the diagonal before it is tiled, the tiles t of a diagonal have the weight
#
#     T(t | the tiles before) B(t),
#
# where T is the MPO of the step, and B is the boundary MPS of all that follows. `look_ahead` sums that weight over the
# tiles to the right of each column, and `lay` then draws each tile from its conditional probability, from left to
# right. B is truncated, so a tiling's probability is only near its Boltzmann weight. But that probability is known
# exactly, since it is the product of the probabilities that were used. The same steps give it for any given tiling.
#
# It needs batch.h, and from step.pxi it takes TILES, LINKS and the layout of a boundary MPS.

cdef extern from "contraction/batch.h" nogil:
    enum: B "BATCH_TILINGS"
    enum: BATCH_ROWS
    void batch_product(float* c, long c_row, const float* a, long a_row, long a_column, const float* b, long rows,
                       long inner)
    void batch_rescale(float* values, long rows, float least)
    void batch_scale(float* to, long to_row, const float* factors, const float* source, long source_row, long rows,
                     bint add)
    void batch_dot(float* dots, const float* a, const float* b, long b_row, long rows)

# These are the values of `Tile` in tatami_cli/model/diagonals.py.
cdef enum:
    SOUTH = 1
    EAST = 2

DRAWN_TOGETHER = B
BOND_STRIDE_OF_DRAWS = BATCH_ROWS

# An entry of a normalised vector or tensor that is smaller than this is set to 0. A product of three such entries is
# then still a normal number in single precision.
cdef float LEAST_ENTRY = 1e-12
# A tile that fits is given at least this probability, so that every tiling can be drawn. It was set by judgement.
cdef double LEAST_PROBABILITY = 1e-9
# The product of so many of the least probabilities still fits into a double, so a logarithm is taken only that often.
cdef long COLUMNS_PER_LOG = 32

# This is the MPO tensor of one kind of column. Its onward link follows from the two tiles, so it is stored apart.
cdef struct Rules:
    # The axes are [link, old tile, new tile].
    float weights[LINKS][TILES][TILES]
    # The axes are [old tile, new tile].
    int32_t onward[TILES][TILES]

# A guide has all that is needed to draw the tile of one column.
cdef struct Guide:
    const Rules* rules
    # This is the column's tensor in the boundary MPS ahead, or NULL if its cell can send no dimer.
    const float* site
    # These are the bond dimensions of that MPS on the two sides of the column.
    long left, right
    # This is the flat index y * width + x of the column's cell.
    long place

# A draft has the tilings of one batch, and the space in which they are worked out.
cdef struct Draft:
    # The axes are [flat index of the cell, tiling].
    uint8_t* tiles
    # The axes are [column, tiling]. This is NULL if the tiles are given, and only their probabilities are wanted.
    const uint32_t* random_words
    # This is the weight of each column with all to its right. The axes are [column, left bond, new tile, tiling].
    float* ahead
    # This is the weight of all to the left of the present column. The axes are [left bond, tiling].
    float* behind
    float* spare


@cython.final
cdef class Drawer:
    """A drawer draws batches of tilings from the boundary MPS of one sweep. Several threads may share it.

    `weights` has the MPO tensors, with the axes [kind of column, link, old tile, new tile, onward link]. `boundaries`
    has for each step the boundary MPS of all that follows it, in single precision. They are used in place, not copied.
    """

    cdef object arrays
    cdef Guide* guides
    cdef const int64_t[::1] starts
    cdef long stride, sites, room, widest

    def __init__(self, diagonals, weights, has_new, boundaries):
        rule_array = np.zeros(len(weights), [("weights", np.float32, (LINKS, TILES, TILES)),
                                             ("onward", np.int32, (TILES, TILES))])
        rule_array["weights"], rule_array["onward"] = weights.sum(axis=-1), weights.sum(axis=1).argmax(axis=-1)
        guide_array = np.zeros(len(diagonals.columns) * sizeof(Guide), np.uint8)
        self.arrays, self.guides = (rule_array, guide_array, boundaries), <Guide*>address(guide_array)
        self.starts, self.stride, self.sites = diagonals.starts, diagonals.cells.shape[1], diagonals.cells.size
        self.room, self.widest = max(bonds.max() for bonds, _ in boundaries), diagonals.widest

        cdef const Rules* rules = <Rules*>address(rule_array)
        cdef const int64_t[::1] places = diagonals.places, bonds_of_step
        cdef const float* site
        cdef Guide* guide
        cdef long x = 0, bond, kind
        for kinds, (bonds, sites) in zip(diagonals, boundaries, strict=True):
            fits = len(bonds) == has_new[kinds].sum() + 1 and sites.size == TILES * (bonds[1:] @ bonds[:len(bonds) - 1])
            if not fits or sites.dtype != np.float32 or (bonds % BATCH_ROWS).any():
                raise ValueError("the boundary MPS does not fit the step")
            sites[abs(sites) < LEAST_ENTRY] = 0
            bonds_of_step, site, bond = bonds, <float*>address(sites), 0
            for kind, has_site in zip(kinds.tolist(), has_new[kinds].tolist()):
                guide = self.guides + x
                guide[0] = Guide(rules + kind, NULL, bonds_of_step[bond], bonds_of_step[bond], places[x])
                if has_site:
                    bond += 1
                    guide.site, guide.right = site, bonds_of_step[bond]
                    site += guide.left * TILES * guide.right
                x += 1

    def trace(self, uint8_t[:, ::1] tiles, uint32_t[:, ::1] random_words=None):
        """Return the logarithm of the probability of each tiling in tiles [flat index of the cell, tiling].

        If random_words [column, tiling] are given, the tilings are first drawn into `tiles`. At beta = inf a tiling may
        reach a cell where no tile fits, and its result is then NaN.
        """
        cdef long steps = self.starts.shape[0] - 1, step, t
        if (tiles.shape[0], tiles.shape[1]) != (self.sites, B) or np.max(tiles) >= TILES:
            raise ValueError("the tiles do not fit the region")
        if random_words is not None and (random_words.shape[0], random_words.shape[1]) != (self.starts[steps], B):
            raise ValueError("the random words do not fit the region")
        cdef float[:, ::1] space = aligned_zeros((self.widest + 2, self.room * TILES * B // 2)).view(np.float32)
        ln_probability_array = np.zeros(B)
        cdef double[::1] ln_probabilities = ln_probability_array
        cdef Draft draft
        draft.tiles, draft.random_words = &tiles[0, 0], NULL if random_words is None else &random_words[0, 0]
        draft.behind, draft.spare, draft.ahead = &space[0, 0], &space[1, 0], &space[2, 0]
        with nogil:
            for step in range(steps):
                self.look_ahead(&draft, self.starts[step], self.starts[step + 1])
                self.lay(&draft, self.starts[step], self.starts[step + 1], &ln_probabilities[0])
        return ln_probability_array

    cdef inline const uint8_t* old_tiles(self, const Draft* draft, const Guide* guide) noexcept nogil:
        return draft.tiles + (guide.place - self.stride) * B

    cdef void look_ahead(self, Draft* draft, long first, long end) noexcept nogil:
        """Fill `draft.ahead` for the columns of one step, from right to left."""
        cdef const Guide* guide
        cdef float* ahead
        cdef long x, i, new
        for x in range(end - 1, first - 1, -1):
            guide, ahead = self.guides + x, draft.ahead + (x - first) * self.room * TILES * B
            if not guide.site:
                memset(ahead, 0, guide.left * TILES * B * sizeof(float))
            for new in range(TILES if guide.site else 1):
                # A boundary MPS ends in the state 0 of its last bond.
                if x == end - 1:
                    memset(draft.spare, 0, guide.right * B * sizeof(float))
                    for i in range(B):
                        draft.spare[i] = 1
                else:
                    self.sum_over_next_tile(draft, guide, new, ahead + self.room * TILES * B)
                if guide.site:
                    batch_product(ahead + new * B, TILES * B, guide.site + new * guide.right, TILES * guide.right, 1,
                                  draft.spare, guide.left, guide.right)
                else:
                    for i in range(guide.left):
                        memcpy(ahead + i * TILES * B, draft.spare + i * B, B * sizeof(float))
            batch_rescale(ahead, guide.left * TILES, LEAST_ENTRY)

    cdef inline void sum_over_next_tile(self, Draft* draft, const Guide* guide, long new,
                                        const float* next_ahead) noexcept nogil:
        """Set draft.spare [right bond, tiling] to the weight of all to the right of a column with the tile `new`."""
        cdef const uint8_t* old = self.old_tiles(draft, guide)
        cdef const uint8_t* next_old = self.old_tiles(draft, guide + 1)
        cdef const float* by_tile
        cdef float weights[TILES][B]
        cdef long t, tile
        for t in range(B):
            by_tile = guide[1].rules.weights[guide.rules.onward[old[t]][new]][next_old[t]]
            for tile in range(TILES):
                weights[tile][t] = by_tile[tile]
        for tile in range(TILES):
            batch_scale(draft.spare, B, weights[tile], next_ahead + tile * B, TILES * B, guide.right, tile > 0)

    cdef void lay(self, Draft* draft, long first, long end, double* ln_probabilities) noexcept nogil:
        """Draw or read the tiles of one step from left to right, and add the logarithms of their probabilities."""
        cdef const Guide* guide
        cdef const uint8_t* old
        cdef const uint8_t* new
        cdef double probabilities[B]
        cdef int32_t links[B]
        cdef long x, t
        memset(draft.behind, 0, self.guides[first].left * B * sizeof(float))
        for t in range(B):
            draft.behind[t], probabilities[t], links[t] = 1, 1, 0
        for x in range(first, end):
            guide = self.guides + x
            if guide.site:
                self.lay_column(draft, x, draft.ahead + (x - first) * self.room * TILES * B, links, probabilities)
            old, new = self.old_tiles(draft, guide), draft.tiles + guide.place * B
            for t in range(B):
                links[t] = guide.rules.onward[old[t]][new[t]]
            if x % COLUMNS_PER_LOG == 0 or x == end - 1:
                for t in range(B):
                    ln_probabilities[t], probabilities[t] = ln_probabilities[t] + log(probabilities[t]), 1

    cdef inline void lay_column(self, Draft* draft, long x, const float* ahead, const int32_t* links,
                                double* probabilities) noexcept nogil:
        """Draw or read the tile of the column x in each tiling, and extend `draft.behind` by it."""
        cdef const Guide* guide = self.guides + x
        cdef const uint8_t* old = self.old_tiles(draft, guide)
        cdef uint8_t* new = draft.tiles + guide.place * B
        cdef float weights[TILES][B]
        cdef float totals[TILES][B]
        cdef float chosen[TILES][B]
        cdef long t, tile
        for t in range(B):
            for tile in range(TILES):
                weights[tile][t] = guide.rules.weights[links[t]][old[t]][tile]
            # A truncated MPS may not know that a dimer to the south clashes with one that the last cell sent east.
            weights[SOUTH][t] *= new[(self.stride - 1) * B + t] != EAST
        for tile in range(TILES):
            batch_dot(totals[tile], draft.behind, ahead + tile * B, TILES * B, guide.left)
        pick_tiles(weights, totals, draft.random_words + x * B if draft.random_words else NULL, new, probabilities)
        for tile in range(TILES):
            for t in range(B):
                chosen[tile][t] = new[t] == tile
            batch_scale(draft.spare + tile * B, TILES * B, chosen[tile], draft.behind, B, guide.left, False)
        batch_product(draft.behind, B, guide.site, 1, guide.right, draft.spare, guide.right, guide.left * TILES)
        batch_rescale(draft.behind, guide.right, LEAST_ENTRY)


cdef inline void pick_tiles(float[TILES][B] weights, float[TILES][B] totals, const uint32_t* random_words,
                            uint8_t* tiles, double* probabilities) noexcept nogil:
    """Multiply `probabilities` by those of the `tiles` in one column, which are first drawn if there are random words.

    A tile's probability is in proportion to its own weight times the total weight of all else. A truncated MPS can make
    that product negative, and its absolute value is then the best guess at the true one.
    """
    cdef double shares[TILES][B]
    cdef double whole[B]
    cdef double least[B]
    cdef double spin
    cdef long t, tile
    for tile in range(TILES):
        for t in range(B):
            shares[tile][t] = fabs(<double>weights[tile][t] * totals[tile][t])
    for t in range(B):
        least[t] = LEAST_PROBABILITY * (shares[0][t] + shares[1][t] + shares[2][t]) + 1e-100
    for tile in range(TILES):
        for t in range(B):
            shares[tile][t] += least[t] * (weights[tile][t] != 0)
    for t in range(B):
        whole[t] = shares[0][t] + shares[1][t] + shares[2][t]
    if random_words:
        for t in range(B):
            spin = (random_words[t] + 0.5) * (whole[t] / 4294967296.0)
            tiles[t] = (spin >= shares[0][t]) + (spin >= shares[0][t] + shares[1][t])
    for t in range(B):
        probabilities[t] *= shares[tiles[t]][t] / whole[t]
