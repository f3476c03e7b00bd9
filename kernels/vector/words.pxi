# This file defines vector words, and the arithmetic of bit-sliced numbers (multi-spin coding).
#
# A *word* is one vector of 64-bit *elements*. A *lane* is one bit position in it, and belongs to one replica. A *bit
# plane* is a word that holds the same binary digit of each lane's number, so that logical operations on planes do
# arithmetic in all lanes at once.
#
# A *pack* is 512 lanes, or eight elements, on every CPU. Where words are narrower than that, a pack is worked on one
# word-wide *slice* at a time. No element ever depends on another, so the width of a word cannot change a result.
#
# This file uses only word.h.

cdef extern from "vector/word.h" nogil:
    ctypedef uint64_t word
    ctypedef void flat_void
    enum: ELEMENTS
    word splat(uint64_t x)
    word nonzero_elements(word x)
    word choose(word mask, word yes, word no)
    word majority(word a, word b, word c)
    # This is the borrow that the subtraction a - b - c of three bits needs.
    word borrow_of(word a, word b, word c)
    word or_not(word a, word b)
    # This is start | token & ~stop.
    word pass_on(word start, word token, word stop)
    # This is mask & ~(a | b).
    word unless(word a, word b, word mask)
    word none_of(word a, word b, word c)
    word all_of(word a, word b, word c)
    bint any_bit(word x)
    bint cpu_has_avx2()
    bint cpu_has_avx512()

cdef enum:
    PACK_ELEMENTS = 8
    PACK_LANES = 512
    # A count, or a probability in fixed point, has this many bits.
    PLANES = 32

LANES = PACK_LANES


def runnable_paths():
    """Return the names of the instruction sets for which this CPU can run the kernels, slowest first."""
    runs = {"portable": True, "avx2": cpu_has_avx2(), "avx512": cpu_has_avx512()}
    return [path for path in runs if runs[path]]


cdef object aligned_zeros(shape):
    """Return a zeroed array of uint64 that starts on a 64-byte boundary, as vector words require."""
    size = int(np.prod(shape))
    spare = np.zeros(size + PACK_ELEMENTS, np.uint64)
    start = -spare.ctypes.data % 64 // 8
    return spare[start:start + size].reshape(shape)


cdef void* address(array) except? NULL:
    """Return the address of a C-ordered array's data. The caller must keep the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef inline void swap_squares(word* rows, int side, uint64_t left) noexcept nogil:
    """Do one step of `transpose`: swap the off-diagonal squares of bits that have this side, picked by `left`."""
    cdef int square, r
    cdef word moved
    for square in range(32 // side):
        for r in range(2 * side * square, 2 * side * square + side):
            moved = (rows[r] >> side ^ rows[r + side]) & left
            rows[r + side] ^= moved
            rows[r] ^= moved << side


cdef flat_void transpose(word* rows) noexcept nogil:
    """Transpose the 64x64 bits of each element of 64 words, which turns numbers by lane into bit planes, or back."""
    swap_squares(rows, 32, 0x00000000ffffffffULL)
    swap_squares(rows, 16, 0x0000ffff0000ffffULL)
    swap_squares(rows, 8, 0x00ff00ff00ff00ffULL)
    swap_squares(rows, 4, 0x0f0f0f0f0f0f0f0fULL)
    swap_squares(rows, 2, 0x3333333333333333ULL)
    swap_squares(rows, 1, 0x5555555555555555ULL)


cdef inline word add_two(word* plane, word a, word b) noexcept nogil:
    """Add two bits to each lane of a plane, and return the carry."""
    cdef word carry = majority(plane[0], a, b)
    plane[0] ^= a ^ b
    return carry


cdef inline void add_one(word* planes, int depth, word carry) noexcept nogil:
    cdef int k
    for k in range(depth):
        planes[k], carry = planes[k] ^ carry, planes[k] & carry


cdef inline void add_number(word* total, const word* planes, int depth) noexcept nogil:
    """Add a number of `depth` planes to each lane's total, which has PLANES planes."""
    cdef word carry = splat(0)
    cdef int k
    for k in range(depth):
        carry = add_two(total + k, planes[k], carry)
    add_one(total + depth, PLANES - depth, carry)


cdef inline void add_eight(word* planes, int depth, const word* bits) noexcept nogil:
    """Add eight bits to each lane's count, which has `depth` planes."""
    cdef word twos = add_two(planes, bits[0], bits[1])
    cdef word fours = add_two(planes + 1, twos, add_two(planes, bits[2], bits[3]))
    twos = add_two(planes, bits[4], bits[5])
    twos = add_two(planes + 1, twos, add_two(planes, bits[6], bits[7]))
    add_one(planes + 3, depth - 3, add_two(planes + 2, fours, twos))
