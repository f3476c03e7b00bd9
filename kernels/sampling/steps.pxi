# From a site to its neighbours. tatami_cli/model/steps.py makes the table.
#
# Within a margin the steps are the same everywhere, and looking them up would only cost time. So each sweep is
# compiled twice, with `wraps` as a constant.
#
# Needs nothing.

cdef struct Steps:
    int64_t two_up, up, down, two_down, two_left, left, right, two_right

cdef struct Chart:
    const Steps* by_zone
    const uint8_t* zones  # by site
    Py_ssize_t row  # the distance between two rows of sites


cdef inline Steps steps_at(Chart chart, Py_ssize_t site, bint wraps) noexcept nogil:
    if wraps:
        return chart.by_zone[chart.zones[site]]
    return Steps(-2 * chart.row, -chart.row, chart.row, 2 * chart.row, -2, -1, 1, 2)
