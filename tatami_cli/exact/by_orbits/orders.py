"""The orders in which a transfer may visit the cells of a region. Any is right, and a good one has few states."""

import numpy as np

from tatami_cli.exact.by_cells.route import best_route
from tatami_cli.model.islands import Island, islands
from tatami_cli.model.lattice import Lattice, beside
from tatami_cli.support.arrays import Integers


def orders(lattice: Lattice) -> list[Integers]:
    """Return candidate orders in which a transfer matrix may add the cells of a region, to be tried in turn.

    Each is an array of the flat grid indices of all cells that no tile covers in advance. Connected parts of
    the region are taken one by one.

    At low N, the tiles of a small patch all but fix those around it. So the order from the middle outwards has
    few states, however wide the region is. The others keep the boundary of the added cells short, which suits
    counts of all N.
    """
    width, parts = lattice.cells.shape[1], []
    for island in islands(lattice.edges, lattice.faces, lattice.wraps):
        by_rows = np.flatnonzero(island.cells)
        by_columns = by_rows[np.argsort(by_rows % island.faces.shape[1], kind="stable")]
        y, x = np.divmod([_outwards(island), best_route(island).sites, by_rows, by_columns], island.faces.shape[1])
        parts.append((y + island.corner[0]) * width + x + island.corner[1])
    joined = np.concatenate(parts, axis=1) if parts else np.zeros((1, 0), np.int64)
    lone = np.setdiff1d(np.flatnonzero(lattice.cells), joined[0])
    return [np.r_[lone, order] for order in {order.tobytes(): order for order in joined}.values()]


def _outwards(island: Island) -> Integers:
    """Return the flat grid indices of a connected region's cells, in breadth-first order from the innermost one.

    That is the cell farthest from the walls, so that the cells so far grow as a diamond.
    """
    neighbours: dict[int, list[int]] = {}
    for a, b in island.pairs.tolist():
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    queue = [_deepest(island)]
    reached = set(queue)
    for site in queue:
        for near in neighbours[site]:
            if near not in reached:
                reached.add(near)
                queue.append(near)
    return np.array(queue)


def _deepest(island: Island) -> int:
    """Return the site of a cell that is farthest from the walls, and among such cells nearest to the middle."""
    core = island.cells
    while not core.all():
        inner = core & beside(core, 1, 0) & beside(core, -1, 0)
        inner &= beside(inner, 0, 1) & beside(inner, 0, -1)
        if not inner.any():
            break
        core = inner
    places = np.argwhere(core)
    y, x = places[np.abs(2 * places + 1 - core.shape).sum(axis=1).argmin()]
    return int(y * core.shape[1] + x)
