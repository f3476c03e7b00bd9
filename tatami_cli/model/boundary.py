"""The boundary conditions. Other code asks a boundary for its properties, and never compares its name."""

from typing import NamedTuple

# A periodic side needs this many cells. With fewer, two cells would be neighbours twice over.
LEAST_PERIOD = 3


class Boundary(NamedTuple):
    """A boundary condition: which points at the region's edge count towards N, and which sides are periodic."""

    # This is the value of `region.boundary` in a spec.
    name: str
    # A 2x2 window is a face, and counts towards N, if at least this many of its four cells are in the region.
    face_cells: int
    # This is the lowest N that any tiling has, or None if it is not known beforehand.
    lowest_n: int | None
    # These say whether the top is joined to the bottom, and whether the left side is joined to the right.
    periodic: tuple[bool, bool] = (False, False)

    @property
    def wraps(self) -> bool:
        """Tell whether at least one direction is periodic."""
        return any(self.periodic)

    @property
    def is_torus(self) -> bool:
        """Tell whether both directions are periodic, so that the region has no perimeter."""
        return all(self.periodic)

    @property
    def is_wall(self) -> bool:
        """Tell whether this is the default boundary, a wall at which no point counts towards N."""
        return self.face_cells == 4 and not self.wraps

    @property
    def breaks_corners(self) -> bool:
        """Tell whether four tiles meet at every convex corner, so that the region has no tatami tiling.

        That is so at an open boundary, which treats every cell outside the region as a monomer.
        """
        return self.face_cells == 1


WALL = Boundary("wall", 4, lowest_n=0)
BOUNDARIES = {
    each.name: each
    for each in [
        WALL,
        Boundary("open", 1, lowest_n=None),
        Boundary("torus", 4, lowest_n=None, periodic=(True, True)),
        Boundary("cylinder", 4, lowest_n=None, periodic=(False, True)),
    ]
}
