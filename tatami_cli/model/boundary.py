"""What lies beyond a region's cells. Other code asks a boundary what it is like, and never for its name."""

from typing import NamedTuple

LEAST_PERIOD = 3  # with less, two cells would be neighbours twice over


class Boundary(NamedTuple):
    name: str  # as a spec gives it
    face_cells: int  # of the four of a 2x2 window, that must be in the region for it to count towards N
    lowest_n: int | None  # if it is known beforehand
    periodic: tuple[bool, bool] = (False, False)  # the top is joined to the bottom; the left side to the right one

    @property
    def wraps(self) -> bool:
        return any(self.periodic)

    @property
    def is_wall(self) -> bool:
        """The usual boundary, for which the closed forms hold."""
        return self.face_cells == 4 and not self.wraps

    @property
    def breaks_corners(self) -> bool:
        """The outside is all monomers, so four tiles meet at each convex corner, and there is no tatami tiling."""
        return self.face_cells == 1


BOUNDARIES = {
    each.name: each
    for each in [
        Boundary("wall", 4, lowest_n=0),
        Boundary("open", 1, lowest_n=None),
        Boundary("torus", 4, lowest_n=None, periodic=(True, True)),
        Boundary("cylinder", 4, lowest_n=None, periodic=(False, True)),
    ]
}
