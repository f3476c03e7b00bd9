# This move flips a whole staircase of dimers, in all lanes at once. The file tatami_cli/model/staircases.py says what a
# staircase is.
#
# A flip leaves N as it is, and undoes itself. So making it with the probability 1/2 keeps the distribution at every
# beta. Local moves do the same only by way of a broken face, which at low temperature takes exp(beta) sweeps.
#
# A staircase with an odd number of edges holds one dimer more when its end edges are filled than when they are empty.
# Where J_d is not 0, a heat bath chooses between the two, and fills them with the probability 1 / (1 + exp(J_d)).
#
# This file uses word and its logic from words.pxi; Generator, random_word and biased_word from random.pxi; Site from
# moves.pxi; and all of steps.pxi.

cdef struct Stairs:
    # These point to the arrays of a Staircases.
    const int32_t* edges
    const int32_t* starts
    const int32_t* end_cells
    Py_ssize_t count
    # This is the probability of filling the end edges of an odd staircase, in fixed point.
    uint32_t fuller


cdef inline word is_taken_by_another(const Site* grid, StepTable table, Py_ssize_t site, word own) noexcept nogil:
    """Return the lanes in which a staircase's end cell is covered by a dimer other than `own`, that of its end edge.

    A closed staircase has no end cell, which a negative `site` stands for.
    """
    if site < 0:
        return splat(0)
    cdef const Site* cell = grid + site
    cdef Steps step = steps_at(table, site, True)
    return (cell.right | cell.down | cell[step.left].right | cell[step.up].down) ^ own


cdef inline void flip_staircases(Site* grid, StepTable table, Stairs stairs, Generator* g,
                                 bint weighs_dimers) noexcept nogil:
    """Try to flip each staircase, in the lanes where its edges are alternately filled and empty."""
    # Seen as plain words, the grid is indexed by edge.
    cdef word* dimers = <word*>grid
    cdef const int32_t* ends
    cdef word flips
    cdef Py_ssize_t staircase, first, last, i
    for staircase in range(stairs.count):
        first, last = stairs.starts[staircase], stairs.starts[staircase + 1] - 1
        ends = stairs.end_cells + 2 * staircase
        flips = unless(is_taken_by_another(grid, table, ends[0], dimers[stairs.edges[first]]),
                       is_taken_by_another(grid, table, ends[1], dimers[stairs.edges[last]]), ~splat(0))
        for i in range(first, last):
            flips &= dimers[stairs.edges[i]] ^ dimers[stairs.edges[i + 1]]
        if weighs_dimers and (last - first) % 2 == 0:
            flips &= dimers[stairs.edges[first]] ^ biased_word(g, stairs.fuller, flips)
        else:
            flips &= random_word(g)
        if any_bit(flips):
            for i in range(first, last + 1):
                dimers[stairs.edges[i]] ^= flips
