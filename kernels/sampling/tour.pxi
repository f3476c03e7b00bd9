# This file holds the orders in which the bit-sliced sampler visits the sites, and counts faces and dimers along them.
#
# It uses word and its arithmetic from words.pxi; Site from moves.pxi; and all of steps.pxi.

cdef enum:
    # Sites are visited in stretches of this length. `add_eight` counts one stretch at once, and the demons are renewed
    # after each.
    STRETCH = 8

cdef struct UpdateOrder:
    # These are the sites, in the order in which a sweep visits them.
    const int32_t* sites
    # Their number is padded to a multiple of STRETCH.
    Py_ssize_t length
    # In the update order of the cells, this many black ones come first.
    Py_ssize_t blacks

cdef struct Tour:
    # These are the sites at which a sweep of some rows makes its moves. The corridors are the cells with a loose edge.
    UpdateOrder cells, faces, corridors

cdef enum Counted:
    MENDED_FACES
    DIMERS
    # This counts the black cells with a dimer to their right, and the white cells without one, which gives Px plus the
    # number of white cells. ARROWS_SOUTH does the same for Py.
    ARROWS_EAST
    ARROWS_SOUTH
    KINDS_COUNTED


cdef inline int depth_of(UpdateOrder order) noexcept nogil:
    """Return the number of bit planes that a count over these sites needs."""
    cdef int depth = 3
    while order.length >> depth:
        depth += 1
    return depth


cdef inline void count_planes(const Site* grid, StepTable step_table, bint wraps, UpdateOrder order, Counted what,
                              word* planes) noexcept nogil:
    """Count `what` over the sites of an update order, and leave each lane's count in the bit planes `planes`."""
    cdef word bits[STRETCH]
    cdef const Site* here
    cdef Steps step
    cdef Py_ssize_t stretch, i
    cdef int depth = depth_of(order)
    for i in range(PLANES):
        planes[i] = splat(0)
    for stretch in range(order.length // STRETCH):
        for i in range(STRETCH):
            here = grid + order.sites[stretch * STRETCH + i]
            if what == ARROWS_EAST or what == ARROWS_SOUTH:
                bits[i] = here.right if what == ARROWS_EAST else here.down
                bits[i] ^= splat(-<uint64_t>(stretch * STRETCH + i >= order.blacks))
            else:
                bits[i] = here.right | here.down
                if what == MENDED_FACES:
                    step = steps_at(step_table, order.sites[stretch * STRETCH + i], wraps)
                    bits[i] |= here[step.right].down | here[step.down].right
        add_eight(planes, depth, bits)
