# This file lets a team of threads work through rounds of tasks. The tasks of one round are independent of each other,
# and a round opens when all tasks of the round before it are done.
#
# No thread leads, and none has to take part. A thread claims any task that is still free, and the one that finishes the
# last task opens the next round. A thread with nothing to do yields its core. So a machine with more threads than cores
# loses little time, whereas at a barrier every thread would have to wait for all the others to get a core.
#
# From words.pxi this file uses aligned_zeros and address.

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef extern from * nogil:
    # These are the atomic operations that GCC and Clang have built in.
    enum:
        ACQUIRE "__ATOMIC_ACQUIRE"
        RELEASE "__ATOMIC_RELEASE"
        ACQUIRE_AND_RELEASE "__ATOMIC_ACQ_REL"
    uint64_t atomic_load "__atomic_load_n"(const uint64_t* place, int order)
    void atomic_store "__atomic_store_n"(uint64_t* place, uint64_t value, int order)
    uint64_t atomic_subtract "__atomic_sub_fetch"(uint64_t* place, uint64_t value, int order)
    bint compare_and_swap "__sync_bool_compare_and_swap"(uint64_t* place, uint64_t expected, uint64_t value)

cdef enum:
    # A round has fewer tasks than this.
    MOST_TASKS = 1 << 20
    # A waiting thread looks so many times for the next round before it yields, which takes about as long as yielding.
    LOOKS = 2048

cdef struct Shared:
    # Each number that the threads share fills a cache line, so that writing one does not slow the readers of another.
    uint64_t value
    uint64_t unused[7]


@cython.final
cdef class Team:
    """A Team hands out the tasks of each round, which it knows only by their numbers.

    The *ticket* of a round is its serial number times MOST_TASKS, plus its number of tasks. A thread claims a task by
    raising the task's entry in `claims` to the ticket. A thread that wakes with an old ticket can thus claim nothing.
    """

    cdef object shared_array
    cdef Shared* ticket
    cdef Shared* unfinished
    cdef Shared* claims

    def __init__(self, most_tasks):
        if most_tasks >= MOST_TASKS:
            raise ValueError("a round has too many tasks")
        self.shared_array = aligned_zeros((2 + most_tasks, sizeof(Shared) // 8))
        self.ticket = <Shared*>address(self.shared_array)
        self.unfinished, self.claims = self.ticket + 1, self.ticket + 2

    cdef void open_round(self, uint64_t tasks) noexcept nogil:
        """Open the next round. A round without tasks sends all threads home."""
        self.unfinished.value = tasks
        atomic_store(&self.ticket.value, (self.ticket.value // MOST_TASKS + 1) * MOST_TASKS + tasks, RELEASE)

    cdef uint64_t next_ticket(self, uint64_t last) noexcept nogil:
        """Wait until the open round is another than that of the ticket `last`, and return its ticket."""
        cdef uint64_t ticket
        cdef int _look
        while True:
            for _look in range(LOOKS):
                ticket = atomic_load(&self.ticket.value, ACQUIRE)
                if ticket != last:
                    return ticket
            sched_yield()

    cdef bint claim(self, Py_ssize_t task, uint64_t ticket) noexcept nogil:
        """Try to claim a task of the round with this ticket, and return whether it was still free."""
        cdef uint64_t last = atomic_load(&self.claims[task].value, ACQUIRE)
        return last < ticket and compare_and_swap(&self.claims[task].value, last, ticket)

    cdef bint finish_task(self) noexcept nogil:
        """Note that a task is done, and return whether it was the last of its round."""
        return atomic_subtract(&self.unfinished.value, 1, ACQUIRE_AND_RELEASE) == 0


cdef inline Py_ssize_t task_to_try(Py_ssize_t turn, Py_ssize_t tasks, Py_ssize_t thread,
                                   Py_ssize_t threads) noexcept nogil:
    """Return the task that a thread tries to claim at this turn of a round.

    Each thread begins with its own share, which is the same in every round, and so lies in its cache. It then helps
    with the shares before its own, from their ends.
    """
    cdef Py_ssize_t first = thread * tasks // threads, end = (thread + 1) * tasks // threads
    return first + turn if first + turn < end else (tasks + end - 1 - turn) % tasks
