# The flip of a whole staircase, in all lanes at once. tatami_cli/model/staircases.py says what a staircase is.
#
# A flip leaves N as it is, and undoes itself. So making it with the probability 1/2 keeps the distribution at every beta.
# Local moves do the same only by way of a broken face, which in the cold takes exp(beta) sweeps.
#
# Needs from words.pxi: word and its logic. From random.pxi: Generator, random_word. From moves.pxi: Site.
# From steps.pxi: all.

cdef struct Stairs:
    # The arrays of a Staircases.
    const int32_t* edges
    const int32_t* starts
    const int32_t* end_cells
    Py_ssize_t count


cdef inline word is_taken_by_another(const Site* grid, Chart chart, Py_ssize_t site, word own) noexcept nogil:
    """Of an end cell: by another dimer than that on the edge `own`. A closed staircase has no such cell."""
    if site < 0:
        return splat(0)
    cdef const Site* cell = grid + site
    cdef Steps step = steps_at(chart, site, True)
    return (cell.right | cell.down | cell[step.left].right | cell[step.up].down) ^ own


cdef inline void flip_staircases(Site* grid, Chart chart, Stairs stairs, Generator* g) noexcept nogil:
    cdef word* dimers = <word*>grid  # by edge
    cdef const int32_t* ends
    cdef word flips
    cdef Py_ssize_t staircase, first, last, i
    for staircase in range(stairs.count):
        first, last = stairs.starts[staircase], stairs.starts[staircase + 1] - 1
        ends = stairs.end_cells + 2 * staircase
        flips = unless(is_taken_by_another(grid, chart, ends[0], dimers[stairs.edges[first]]),
                       is_taken_by_another(grid, chart, ends[1], dimers[stairs.edges[last]]), random_word(g))
        for i in range(first, last):
            flips &= dimers[stairs.edges[i]] ^ dimers[stairs.edges[i + 1]]
        if any_bit(flips):
            for i in range(first, last + 1):
                dimers[stairs.edges[i]] ^= flips
