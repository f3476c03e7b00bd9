# These are the local moves of the bit-sliced sampler, which it makes in all lanes at once. They are lettered as in
# paper.pxi, and demons.pxi explains the demons.
#
# A move permutes those states of tiling and demon that have the same N + units - credit * dimer and the same M + dimer.
# All such states have the same weight, whatever the couplings, so the move keeps the distribution and needs no random
# number.
#
# Each word holds one bit for each lane, so a condition is a mask, and `choose(mask, yes, no)` is an if. A tile *mends*
# a face if the face would be broken without it. It mends 0, 1 or 2 faces, and that number is held as the sum of two
# bits, a + b. A move has three steps:
#
#   1. `charge` lifts the tile. N rises by the faces that it mended, and the demon's units fall by as many, perhaps
#      below 0.
#   2. `allows` finds the tiles that would mend enough faces to bring the units back to between 0 and 3. The lifted
#      tile is always one of them.
#   3. The next such tile is laid, and `refund` gives the demon a unit for each face that it mends.
#
# The allowed tiles form a cycle that is the same from whichever of them one starts, so the move is a permutation.
#
# This file uses word and its logic from words.pxi; Generator and random_word from random.pxi; Demon and Credit from
# demons.pxi; and Steps from steps.pxi.

cdef struct Site:
    # A bit is set where a dimer joins this cell to the one on its right, or to the one below it.
    word right, down

cdef struct Place:
    # Each field is all ones if the region has that face or edge beside the cell, and else 0.
    uint64_t nw, ne, se, sw, north, east, south, west

cdef struct Balance:
    # A demon that has been charged for a lifted tile has from -2 to 3 units. These two bits hold them modulo 4.
    word ones, twos
    # These are set if mending no face, one face or two would bring the units back to between 0 and 3.
    word allows_none, allows_one, allows_two


cdef inline Balance charge(const Demon* demon, word a, word b) noexcept nogil:
    cdef Balance balance
    cdef word borrow = borrow_of(demon.ones, a, b)
    balance.ones, balance.twos = demon.ones ^ a ^ b, demon.twos ^ borrow
    balance.allows_none = or_not(demon.twos, borrow)
    balance.allows_two = or_not(borrow, demon.twos)
    balance.allows_one = choose(balance.ones, balance.allows_two, balance.allows_none)
    return balance


cdef inline void refund(Demon* demon, Balance balance, word a, word b) noexcept nogil:
    demon.ones, demon.twos = balance.ones ^ a ^ b, balance.twos ^ majority(balance.ones, a, b)


cdef inline word allows(Balance balance, word a, word b) noexcept nogil:
    cdef word with_a = choose(b, balance.allows_two, balance.allows_one)
    return choose(a, with_a, choose(b, balance.allows_one, balance.allows_none))


cdef inline void retile(Site* here, const Place* place, Steps step, Demon* demon, const Credit* credit,
                        Generator* g) noexcept nogil:
    """Make moves (a) and (b) at one cell: lift its tile, and lay the next one that fits and that the demon allows.

    The tiles are tried in the cycle north, east, south, west, monomer. A run at J_d = 0 has no `credit`. In any other,
    a monomer counts as mending that many faces, since it leaves its dimer with the demon. If a generator `g` is given,
    the move is lazy, which means that a random half of the lanes keep their tile.
    """
    cdef Site* above = here + step.up
    cdef Site* below = here + step.down
    cdef Site* left = here + step.left
    cdef Site* right = here + step.right
    cdef word north = above.down, east = here.right, south = here.down, west = left.right
    cdef word alone = unless(north, west, ~(south | east))

    # Find the faces at the cell's corners that only this cell's tile can mend.
    cdef word nw = unless(above[step.left].right, above[step.left].down, splat(place.nw))
    cdef word ne = unless(above.right, above[step.right].down, splat(place.ne))
    cdef word se = unless(right.down, below.right, splat(place.se))
    cdef word sw = unless(left.down, below[step.left].right, splat(place.sw))
    cdef word a = nw & (north | west) | se & (south | east), b = ne & (north | east) | sw & (south | west)
    if credit:
        a, b = a | alone & credit.a, b | alone & credit.b
    cdef Balance balance = charge(demon, a, b)

    # A neighbour is free if it has no dimer to any other cell.
    cdef word free_north = none_of(here[step.two_up].down, above[step.left].right, above.right)
    cdef word free_east = none_of(right.right, above[step.right].down, right.down)
    cdef word free_south = none_of(below.down, below.right, below[step.left].right)
    cdef word free_west = none_of(here[step.two_left].right, left.down, above[step.left].down)
    cdef word may_north = all_of(free_north, allows(balance, nw, ne), splat(place.north))
    cdef word may_east = all_of(free_east, allows(balance, se, ne), splat(place.east))
    cdef word may_south = all_of(free_south, allows(balance, se, sw), splat(place.south))
    cdef word may_west = all_of(free_west, allows(balance, nw, sw), splat(place.west))
    cdef word may_alone = balance.allows_none
    cdef word moving = ~splat(0)
    if g:
        moving = random_word(g)
    if credit:
        # A demon that is full has no room for a lifted dimer; one that is empty has none to give to a monomer.
        may_alone = allows(balance, credit.a, credit.b) & or_not(alone, demon.dimer)
        moving &= or_not(demon.dimer, alone)

    # A token leaves the present tile, and goes round the cycle until a tile that may be laid stops it.
    cdef word at_south = pass_on(east, north, may_east)
    cdef word at_north = pass_on(alone, pass_on(west, pass_on(south, at_south, may_south), may_west), may_alone)
    cdef word at_east = pass_on(north, at_north, may_north)
    at_south = pass_on(east, at_east, may_east)
    cdef word to_north = at_north & may_north, to_east = at_east & may_east
    cdef word to_south = at_south & may_south, to_west = pass_on(south, at_south, may_south) & may_west
    if credit or g:
        to_north, to_east = choose(moving, to_north, north), choose(moving, to_east, east)
        to_south, to_west = choose(moving, to_south, south), choose(moving, to_west, west)
    above.down, here.right, here.down, left.right = to_north, to_east, to_south, to_west

    a = nw & (to_north | to_west) | se & (to_south | to_east)
    b = ne & (to_north | to_east) | sw & (to_south | to_west)
    cdef word to_alone = ~(to_north | to_east | to_south | to_west)
    if credit:
        a, b = a | to_alone & credit.a, b | to_alone & credit.b
        demon.dimer ^= alone ^ to_alone
    refund(demon, balance, a, b)


cdef inline void rotate(Site* here, const uint64_t* face, Steps step, Demon* demon) noexcept nogil:
    """Make move (c), which is its own inverse: turn two dimers that lie side by side on a face, if the demon allows."""
    cdef Site* below = here + step.down
    cdef Site* right = here + step.right
    cdef word flat = here.right & below.right, upright = here.down & right.down

    # Find the neighbouring faces that only these dimers can mend.
    cdef word north = ~here[step.up].right & face[step.up], south = ~here[step.two_down].right & face[step.down]
    cdef word west = ~here[step.left].down & face[step.left], east = ~here[step.two_right].down & face[step.right]
    cdef word a = choose(flat, north, west), b = choose(flat, south, east)
    cdef word turned_a = choose(flat, west, north), turned_b = choose(flat, east, south)
    cdef Balance balance = charge(demon, a, b)
    cdef word turn = (flat | upright) & allows(balance, turned_a, turned_b)
    here.right ^= turn
    here.down ^= turn
    below.right ^= turn
    right.down ^= turn
    refund(demon, balance, choose(turn, turned_a, a), choose(turn, turned_b, b))
