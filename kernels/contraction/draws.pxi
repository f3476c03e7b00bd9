# Whole tilings, drawn a tile at a time from the frontiers that a contraction has left on its way from the far end.
#
# With the diagonal before it tiled, the weight of a diagonal's tiles is that of the step times the frontier ahead.
# `look_ahead` sums that over all columns to the right of each one, and `lay` then goes through them from the left.
# The frontiers are approximate, so the probability of a tiling is only near its Boltzmann weight. But it is known exactly,
# for it is the product of the probabilities that were used. The same steps give that of any tiling.
#
# Needs batch.h. From step.pxi: TILES, LINKS and the layout of a frontier.

cdef extern from "contraction/batch.h" nogil:
    enum: B "BATCH_TILINGS"
    enum: BATCH_ROWS
    void batch_product(float* c, long c_row, const float* a, long a_row, long a_column, const float* b, long rows,
                       long inner)
    void batch_rescale(float* values, long rows, float least)
    void batch_scale(float* to, long to_row, const float* factors, const float* source, long source_row, long rows,
                     bint add)
    void batch_dot(float* dots, const float* a, const float* b, long b_row, long rows)

cdef enum:
    SOUTH = 1  # as in Tile
    EAST = 2

DRAWN_TOGETHER = B
BOND_STRIDE_OF_DRAWS = BATCH_ROWS

cdef float LEAST_ENTRY = 1e-12  # of the largest, in a vector or a site
cdef double LEAST_PROBABILITY = 1e-9  # of a tile that fits, so that every tiling has a probability
cdef long COLUMNS_PER_LOG = 32  # so many of those probabilities, multiplied, still fit in a double

cdef struct Rules:
    # Of one kind of column.
    float weights[LINKS][TILES][TILES]  # by link, old tile and new tile
    int32_t onward[TILES][TILES]

cdef struct Guide:
    # One column.
    const Rules* rules
    const float* site  # of the frontier ahead, or NULL if the cell can send no dimer
    long left, right  # its bonds
    long place  # of the cell

cdef struct Draft:
    # The tilings of one batch, and the space in which they are worked out.
    uint8_t* tiles  # [site, tiling]
    const uint32_t* coins  # [column, tiling]; NULL if the tiles are given
    float* ahead  # [column, left bond, new tile, tiling]: the weight of all from this column on
    float* behind  # [left bond, tiling]: that of all before it
    float* spare


@cython.final
cdef class Drawer:
    """`weights` is [kind of column, link, old tile, new tile, onward link]. `frontiers` has the one ahead of each
    step, in single precision; it is kept, and not copied. Threads may share a Drawer."""

    cdef object arrays
    cdef Guide* guides
    cdef const int64_t[::1] starts
    cdef long stride, sites, room, widest

    def __init__(self, diagonals, weights, has_new, frontiers):
        rule_array = np.zeros(len(weights), [("weights", np.float32, (LINKS, TILES, TILES)),
                                             ("onward", np.int32, (TILES, TILES))])
        rule_array["weights"], rule_array["onward"] = weights.sum(axis=-1), weights.sum(axis=1).argmax(axis=-1)
        guide_array = np.zeros(len(diagonals.columns) * sizeof(Guide), np.uint8)
        self.arrays, self.guides = (rule_array, guide_array, frontiers), <Guide*>address(guide_array)
        self.starts, self.stride, self.sites = diagonals.starts, diagonals.cells.shape[1], diagonals.cells.size
        self.room, self.widest = max(bonds.max() for bonds, _ in frontiers), diagonals.widest

        cdef const Rules* rules = <Rules*>address(rule_array)
        cdef const int64_t[::1] places = diagonals.places, bonds_of_step
        cdef const float* site
        cdef Guide* guide
        cdef long x = 0, bond, kind
        for kinds, (bonds, sites) in zip(diagonals, frontiers, strict=True):
            fits = len(bonds) == has_new[kinds].sum() + 1 and sites.size == TILES * (bonds[1:] @ bonds[:len(bonds) - 1])
            if not fits or sites.dtype != np.float32 or (bonds % BATCH_ROWS).any():
                raise ValueError("the frontier does not fit the step")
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

    def trace(self, uint8_t[:, ::1] tiles, uint32_t[:, ::1] coins=None):
        """ln of the probability of each tiling in `tiles` [site, tiling]. With `coins` [column, tiling], they are drawn."""
        cdef long steps = self.starts.shape[0] - 1, step, t
        if (tiles.shape[0], tiles.shape[1]) != (self.sites, B) or np.max(tiles) >= TILES:
            raise ValueError("the tiles do not fit the region")
        if coins is not None and (coins.shape[0], coins.shape[1]) != (self.starts[steps], B):
            raise ValueError("the coins do not fit the region")
        cdef float[:, ::1] space = aligned_zeros((self.widest + 2, self.room * TILES * B // 2)).view(np.float32)
        ln_probability_array = np.zeros(B)
        cdef double[::1] ln_probabilities = ln_probability_array
        cdef Draft draft
        draft.tiles, draft.coins = &tiles[0, 0], NULL if coins is None else &coins[0, 0]
        draft.behind, draft.spare, draft.ahead = &space[0, 0], &space[1, 0], &space[2, 0]
        with nogil:
            for step in range(steps):
                self.look_ahead(&draft, self.starts[step], self.starts[step + 1])
                self.lay(&draft, self.starts[step], self.starts[step + 1], &ln_probabilities[0])
        return ln_probability_array

    cdef inline const uint8_t* old_tiles(self, const Draft* draft, const Guide* guide) noexcept nogil:
        return draft.tiles + (guide.place - self.stride) * B

    cdef void look_ahead(self, Draft* draft, long first, long end) noexcept nogil:
        cdef const Guide* guide
        cdef float* ahead
        cdef long x, i, new
        for x in range(end - 1, first - 1, -1):
            guide, ahead = self.guides + x, draft.ahead + (x - first) * self.room * TILES * B
            if not guide.site:
                memset(ahead, 0, guide.left * TILES * B * sizeof(float))
            for new in range(TILES if guide.site else 1):
                if x == end - 1:  # the chain ends at bond state 0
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
        """spare [right bond, tiling] = the weight of all beyond this column, if it gets the tile `new`."""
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
            weights[SOUTH][t] *= new[(self.stride - 1) * B + t] != EAST  # a cut frontier may not know that they clash
        for tile in range(TILES):
            batch_dot(totals[tile], draft.behind, ahead + tile * B, TILES * B, guide.left)
        pick_tiles(weights, totals, draft.coins + x * B if draft.coins else NULL, new, probabilities)
        for tile in range(TILES):
            for t in range(B):
                chosen[tile][t] = new[t] == tile
            batch_scale(draft.spare + tile * B, TILES * B, chosen[tile], draft.behind, B, guide.left, False)
        batch_product(draft.behind, B, guide.site, 1, guide.right, draft.spare, guide.right, guide.left * TILES)
        batch_rescale(draft.behind, guide.right, LEAST_ENTRY)


cdef inline void pick_tiles(float[TILES][B] weights, float[TILES][B] totals, const uint32_t* coins, uint8_t* tiles,
                            double* probabilities) noexcept nogil:
    """Multiply `probabilities` by those of the `tiles`, which are first drawn if there are coins.

    A cut frontier can give a negative weight. Its size is then the best guess at the true one.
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
    if coins:
        for t in range(B):
            spin = (coins[t] + 0.5) * (whole[t] / 4294967296.0)
            tiles[t] = (spin >= shares[0][t]) + (spin >= shares[0][t] + shares[1][t])
    for t in range(B):
        probabilities[t] *= shares[tiles[t]][t] / whole[t]
