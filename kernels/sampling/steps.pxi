# This file finds the steps from a site of the grid to its neighbours, in the table that tatami_cli/model/steps.py
# makes.
#
# On a torus or a cylinder, the steps of a site near a seam differ from those of the others, and sites with the same
# steps form a *zone*. A region without seams has an empty margin round it, so its steps are the same everywhere, and
# looking them up would only cost time. Each sweep is therefore compiled twice, with `wraps` as a constant.
#
# This file uses nothing from the other parts.

cdef struct Steps:
    int64_t two_up, up, down, two_down, two_left, left, right, two_right

cdef struct StepTable:
    const Steps* by_zone
    # This gives the zone of each site.
    const uint8_t* zones
    # This is the step from a site to the one below it, away from the seams.
    Py_ssize_t row


cdef inline Steps steps_at(StepTable table, Py_ssize_t site, bint wraps) noexcept nogil:
    if wraps:
        return table.by_zone[table.zones[site]]
    return Steps(-2 * table.row, -table.row, table.row, 2 * table.row, -2, -1, 1, 2)
