# Histograms by temperature, in little memory.
#
# Needs from words.pxi: address.

cdef extern from *:
    bint unlikely(bint condition) nogil

cdef enum:
    BAND_PER_ROOT = 6  # the standard deviation of N or M is under the root of its range

cdef struct Bin:
    int64_t value, count


@cython.final
cdef class BandCounter:
    """Counts values from 0 to `top` for each row. A row stays within a narrow band, wherever that lies, so it gets a
    ring of bins; the rare value that finds its bin in use moves the tenant to a list."""

    cdef object bins_array
    cdef Bin* bins
    cdef list evicted
    cdef int64_t width, top

    def __init__(self, rows, top):
        self.top = top
        self.width = 1 << int(min(top, BAND_PER_ROOT * top ** 0.5)).bit_length()
        self.bins_array = np.zeros((rows * self.width, 2), np.int64)
        self.bins = <Bin*>address(self.bins_array)
        self.evicted = []

    cdef void evict(self, Bin* tenant) noexcept with gil:
        self.evicted.append(((tenant - self.bins) // self.width * (self.top + 1) + tenant.value, tenant.count))

    cdef inline void add_each(self, const int32_t* values, Py_ssize_t rows) noexcept nogil:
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
        """Keys `row * (top + 1) + value`, which may repeat, and their counts. Counting starts afresh."""
        used = np.flatnonzero(self.bins_array[:, 1])
        found = self.bins_array[used]
        found[:, 0] += used // self.width * (self.top + 1)
        keys, counts = np.concatenate([found, np.array(self.evicted, np.int64).reshape(-1, 2)]).T
        self.bins_array[used, 1] = 0
        self.evicted.clear()
        return SparseHistogram(keys, counts.astype(np.uint64))
