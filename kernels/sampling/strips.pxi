# This is the bit-sliced sampler for large regions, whose sweeps several threads can share.
#
# A sweep consists of rounds. If it flips staircases, it begins with the rounds of their bands. Then come the even
# strips of rows, and then the odd ones. The files strips.py and staircases.py in tatami_cli/model/ say why the strips,
# or the bands, of one round cannot disturb each other. A *task* is one strip or band in one slice of the lanes. Since
# each task keeps the Boltzmann distribution, so does the sweep.
#
# Each task has random numbers of its own, which follow from its number and from a key that the sweep draws from the
# stored streams. So neither the order of a round's tasks nor the thread that does them can change a result.
#
# This file uses words.pxi, random.pxi, demons.pxi, flips.pxi, tour.pxi and team.pxi, and BitslicedSampler from
# bitsliced.pxi.

cdef struct Strip:
    Tour tour
    # These are the faces and the cells that no later strip can change. They are counted while they are in the cache.
    UpdateOrder counted_faces, counted_cells

cdef struct SliceStart:
    # This is what all tasks of one slice need to know about the present sweep.
    Odds odds
    Generator key

cdef struct StripCounts:
    # These are the bit planes of each kind of Counted.
    word planes[KINDS_COUNTED][PLANES]


@cython.final
cdef class StripSampler(BitslicedSampler):
    """This bit-sliced sampler sweeps a region in an even number of strips, with the same result on any threads."""

    cdef Py_ssize_t strip_count, slices
    # The even strips come first.
    cdef Strip* strips
    cdef SliceStart* starts
    # These are indexed by slice and strip.
    cdef StripCounts* counts
    cdef object strip_array, start_array, count_array
    # No count of a strip has more bit planes than this.
    cdef int depth
    # Each band has the index of its first staircase and their number. The bands are sorted by their rounds.
    cdef int64_t[:, ::1] bands
    # The bands and then the strips are numbered together, as pieces. Each round starts with this piece, and a last
    # entry marks the end.
    cdef int64_t[::1] round_starts
    cdef Py_ssize_t last_round
    cdef Team team
    cdef object helpers
    cdef readonly Py_ssize_t threads
    # These say how far the present call of `advance` has come.
    cdef Py_ssize_t round_index
    cdef int64_t sweeps_left
    cdef bint tallies

    def __init__(self, lattice, shape, joint, chains, seeds, strips):
        BitslicedSampler.__init__(self, lattice, shape, joint, chains, seeds)
        self.strip_count, self.slices = strips, self.packs * PACK_ELEMENTS // ELEMENTS
        self.strip_array = np.zeros((strips, sizeof(Strip)), np.uint8)
        self.start_array = aligned_zeros((self.slices, sizeof(SliceStart) // 8))
        self.count_array = aligned_zeros((self.slices, strips, sizeof(StripCounts) // 8))
        self.strips, self.starts = <Strip*>address(self.strip_array), <SliceStart*>address(self.start_array)
        self.counts = <StripCounts*>address(self.count_array)
        moving, counting = Strips.of(lattice, strips)
        cdef Strip* strip = self.strips
        self.whites = self.depth = 0
        for index in [*range(0, strips, 2), *range(1, strips, 2)]:
            strip.tour = self.tour_of(np.flatnonzero(moving == index))
            counted = self.tour_of(np.flatnonzero(counting == index))
            strip.counted_faces, strip.counted_cells = counted.faces, counted.cells
            self.whites += counted.cells.length - counted.cells.blacks
            self.depth = max(self.depth, depth_of(counted.faces), depth_of(counted.cells))
            strip += 1
        self.plan_rounds([])
        self.threads = 1

    def flip_along(self, staircases):
        BitslicedSampler.flip_along(self, staircases)
        # There are staircases in two directions, and each direction gets as many bands as there are strips.
        self.plan_rounds(staircases.in_rounds(self.lattice, 2 * self.strip_count))

    cdef plan_rounds(self, rounds_of_bands):
        bands = [(band.start, len(band)) for own in rounds_of_bands for band in own]
        sizes = [*map(len, rounds_of_bands), self.strip_count // 2, self.strip_count // 2]
        self.bands, self.round_starts = np.array(bands, np.int64).reshape(-1, 2), np.cumsum([0, *sizes])
        self.last_round, self.team = len(sizes) - 1, Team(self.slices * max(sizes))

    def share_among(self, threads):
        """Let up to this many threads make the later sweeps."""
        self.threads = min(threads, most_threads(self.strip_count))
        self.helpers = ThreadPoolExecutor(self.threads - 1) if self.threads > 1 else None

    def advance(self, int64_t sweeps, bint tally):
        self.sweeps_left, self.tallies = sweeps, tally
        if self.threads == 1 or not sweeps:
            return Sampler.advance(self, sweeps, tally)
        self.open_sweep()
        helping = [self.helpers.submit(self.work, thread) for thread in range(1, self.threads)]
        self.work(0)
        for helper in helping:
            helper.result()

    def work(self, Py_ssize_t thread):
        """Do tasks as the thread with this number, until the sweeps that `advance` has asked for are made."""
        cdef uint64_t ticket = 0
        cdef Py_ssize_t tasks, task, turn
        with nogil:
            while True:
                ticket = self.team.next_ticket(ticket)
                tasks = ticket % MOST_TASKS
                if not tasks:
                    break
                for turn in range(tasks):
                    task = task_to_try(turn, tasks, thread, self.threads)
                    if self.team.claim(task, ticket):
                        self.do_task(task)
                        if self.team.finish_task():
                            self.end_round()
                            break

    cdef void do_task(self, Py_ssize_t task) noexcept nogil:
        """Do one task of the open round. The tasks of a slice are numbered in a row, so threads share few slices."""
        cdef Py_ssize_t first = self.round_starts[self.round_index]
        cdef Py_ssize_t pieces = self.round_starts[self.round_index + 1] - first
        update_piece(self, task // pieces, first + task % pieces)

    cdef void open_sweep(self) noexcept nogil:
        """Open the first round of the next sweep, or send the threads home if no sweep is left."""
        if self.sweeps_left:
            self.begin_sweep()
            self.open_round(0 if self.clock % FLIP_PERIOD == 0 else self.last_round - 1)
        else:
            self.team.open_round(0)

    cdef void open_round(self, Py_ssize_t index) noexcept nogil:
        self.round_index = index
        self.team.open_round(self.slices * (self.round_starts[index + 1] - self.round_starts[index]))

    cdef void end_round(self) noexcept nogil:
        """Open the next round. After the last one of a sweep, first exchange the replicas and count their visits."""
        if self.round_index < self.last_round:
            self.open_round(self.round_index + 1)
        else:
            self.find_levels()
            self.finish_sweep(self.tallies)
            self.sweeps_left -= 1
            self.open_sweep()

    cdef void sweep(self) noexcept nogil:
        """Make the same sweep on a single thread, in the order that suits its cache.

        It finishes one slice before the next, and does each odd strip as soon as the even ones beside it are done.
        """
        cdef Py_ssize_t part, band, pair, bands = self.bands.shape[0], pairs = self.strip_count // 2
        self.begin_sweep()
        for part in range(self.slices):
            for band in range(bands if self.clock % FLIP_PERIOD == 0 else 0):
                update_piece(self, part, band)
            update_piece(self, part, bands)
            for pair in range(pairs):
                if pair + 1 < pairs:
                    update_piece(self, part, bands + pair + 1)
                update_piece(self, part, bands + pairs + pair)
        self.find_levels()

    cdef void begin_sweep(self) noexcept nogil:
        cdef Py_ssize_t part
        self.hand_out_odds()
        for part in range(self.slices):
            self.read_odds(part, &self.starts[part].odds, self.weighs_dimers)
            self.starts[part].key = draw_key(self.stream_of(part))

    cdef void find_levels(self) noexcept nogil:
        self.add_up(MENDED_FACES, 1 + self.weighs_dimers)
        self.take_levels()

    cdef void polarise(self) noexcept nogil:
        self.add_up(ARROWS_EAST, 2)
        self.take_arrows()

    cdef void add_up(self, Counted first, int kinds) noexcept nogil:
        """Sum one or two consecutive kinds of count over the strips, and leave the totals in `numbers`."""
        cdef word totals[2 * PLANES]
        cdef const StripCounts* counts
        cdef Py_ssize_t part, strip
        cdef int kind
        for part in range(self.slices):
            memset(totals, 0, sizeof(totals))
            for strip in range(self.strip_count):
                counts = self.counts + part * self.strip_count + strip
                for kind in range(kinds):
                    add_number(totals + kind * PLANES, counts.planes[<int>first + kind], self.depth)
            self.write_counts(part, totals)

    cdef inline void sweep_strip(self, Py_ssize_t part, Py_ssize_t index, Generator* g, bint weighs_dimers,
                                 bint wraps) noexcept nogil:
        """Make the moves of one strip in one slice, and count what no later strip will change."""
        cdef Site* grid = self.grid + part * self.span
        cdef const Strip* strip = self.strips + index
        cdef StripCounts* counts = self.counts + part * self.strip_count + index
        cdef StepTable table = self.step_table
        self.make_moves(grid, strip.tour, g, &self.starts[part].odds, weighs_dimers, wraps)
        count_planes(grid, table, wraps, strip.counted_faces, MENDED_FACES, counts.planes[<int>MENDED_FACES])
        if weighs_dimers:
            count_planes(grid, table, wraps, strip.counted_cells, DIMERS, counts.planes[<int>DIMERS])
        if self.measures(self.tallies):
            count_planes(grid, table, wraps, strip.counted_cells, ARROWS_EAST, counts.planes[<int>ARROWS_EAST])
            count_planes(grid, table, wraps, strip.counted_cells, ARROWS_SOUTH, counts.planes[<int>ARROWS_SOUTH])

    cdef inline void flip_band(self, Py_ssize_t part, Py_ssize_t band, Generator* g) noexcept nogil:
        cdef Stairs stairs = self.stairs
        stairs.starts += self.bands[band, 0]
        stairs.end_cells += 2 * self.bands[band, 0]
        stairs.count = self.bands[band, 1]
        flip_staircases(self.grid + part * self.span, self.step_table, stairs, g, self.weighs_dimers)


cdef flat_void update_piece(StripSampler sampler, Py_ssize_t part, Py_ssize_t piece) noexcept nogil:
    """Flip one band, or sweep one strip, in one slice."""
    cdef Py_ssize_t strip = piece - sampler.bands.shape[0]
    cdef Generator g = branch_generator(sampler.starts[part].key, piece)
    if strip < 0:
        sampler.flip_band(part, piece, &g)
    # Once inlined, each branch below is a separate piece of code in which `weighs_dimers` and `wraps` are constants.
    elif sampler.weighs_dimers and sampler.wraps:
        sampler.sweep_strip(part, strip, &g, True, True)
    elif sampler.weighs_dimers:
        sampler.sweep_strip(part, strip, &g, True, False)
    elif sampler.wraps:
        sampler.sweep_strip(part, strip, &g, False, True)
    else:
        sampler.sweep_strip(part, strip, &g, False, False)
