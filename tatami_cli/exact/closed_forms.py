"""Known counts for the square. They stand beside a result as checks, and never enter one.

Both are from A. Erickson and M. Schurch, "Monomer-dimer tatami tilings of square regions" (2012), as given by
Kimura and Higuchi.
"""


def square_tatami(side: int) -> int:
    """g(0)."""
    return (3 * side - 4 << side - 1) + 2


def square_tatami_by_monomers(side: int, monomers: int) -> int:
    """t(m): the tatami tilings with that many monomers."""
    if monomers > side or (side - monomers) % 2:
        return 0
    return side << side - 1 if monomers == side else 3 * monomers + 2 << monomers
