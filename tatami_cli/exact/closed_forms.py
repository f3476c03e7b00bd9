"""Closed formulas for the number of tatami tilings of squares, tori and cylinders.

They are shown beside a result as checks, and are never used to compute one. Those for the square are from A. Erickson
and M. Schurch, "Monomer-dimer tatami tilings of square regions" (2012), as quoted by Kimura and Higuchi.
"""

from math import gcd

from tatami_cli.model.region import Region


def square_tatami(side: int) -> int:
    """Return g(0) of a square with this side l, which is 2^(l - 1) (3l - 4) + 2."""
    return (3 * side - 4 << side - 1) + 2


def square_tatami_by_monomers(side: int, monomers: int) -> int:
    """Return the number of tatami tilings of a square that have exactly so many monomers."""
    if monomers > side or (side - monomers) % 2:
        return 0
    return side << side - 1 if monomers == side else 3 * monomers + 2 << monomers


def periodic_tatami(region: Region) -> int | None:
    """Return g(0) of a torus or a tall cylinder whose periods are even, and None for other periodic regions.

    Their tatami tilings are stripes: every other diagonal carries a staircase, with its dimers all flat or all upright.
    Any other feature would send out rays of forced dimers in both directions, and these would cross behind the region.
    There are two directions, and two sets of every other diagonal; each of the four brick walls is then counted twice.
    """
    height, width = region.mask.shape
    is_torus = all(region.rim.periodic)
    if not region.lattice.has_two_colours or not (is_torus or height >= width // 2 + 2):
        return None
    diagonals = gcd(height, width) if is_torus else width
    return (4 << diagonals // 2) - 4
