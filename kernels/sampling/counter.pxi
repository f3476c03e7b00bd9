# This file keeps a histogram of N or M for each temperature, in little memory.
#
# From words.pxi it uses address.

cdef extern from *:
    bint unlikely(bint condition) nogil

cdef enum:
    # A ring has at least this many bins per square root of the range of its observable. The standard deviation of N or
    # M is below that root, so a ring spans at least six standard deviations. The width affects only the speed.
    BAND_PER_ROOT = 6

cdef struct Bin:
    int64_t value, count


cdef int64_t ring_width(top) except -1:
    return 1 << int(min(top, BAND_PER_ROOT * top ** 0.5)).bit_length()


def histogram_bytes(top):
    """Return the bytes in which a sampler keeps one temperature's histogram of the values from 0 to `top`."""
    return ring_width(top) * sizeof(Bin)


@cython.final
cdef class BandCounter:
    """A BandCounter keeps a histogram of the values from 0 to `top` for each of its rows.

    The values of one row stay within a narrow band, wherever that lies, so each row gets a short ring of bins, indexed
    by the value modulo the ring's width. In the rare case that a value finds its bin in use by another, the old value
    and its count are moved to the list `evicted`.
    """

    cdef object bins_array
    cdef Bin* bins
    cdef list evicted
    cdef int64_t width, top

    def __init__(self, rows, top):
        self.top = top
        self.width = ring_width(top)
        self.bins_array = np.zeros((rows * self.width, 2), np.int64)
        self.bins = <Bin*>address(self.bins_array)
        self.evicted = []

    cdef void evict(self, Bin* occupant) noexcept with gil:
        self.evicted.append(((occupant - self.bins) // self.width * (self.top + 1) + occupant.value, occupant.count))

    cdef inline void add_each(self, const int32_t* values, Py_ssize_t rows) noexcept nogil:
        """Count one value in each row."""
        cdef Py_ssize_t row, width = self.width
        cdef Bin* ring = self.bins
        cdef Bin* found
        for row in range(rows):
            found = ring + (values[row] & (width - 1))
            if unlikely(found.value != values[row]):
                if found.count:
                    self.evict(found)
                found.value, found.count = values[row], 0
            found.count += 1
            ring += width

    def drain(self):
        """Return the counts so far, and reset them. The keys are `row * (top + 1) + value`, and may repeat."""
        used = np.flatnonzero(self.bins_array[:, 1])
        found = self.bins_array[used]
        found[:, 0] += used // self.width * (self.top + 1)
        keys, counts = np.concatenate([found, np.array(self.evicted, np.int64).reshape(-1, 2)]).T
        self.bins_array[used, 1] = 0
        self.evicted.clear()
        return SparseHistogram(keys, counts.astype(np.uint64))
