"""The tensor network of a region: the steps of a sweep from either end, and the ways in which two frontiers meet.

The sweep from the far end is the same sweep, of the region turned by half a turn. So a region with that symmetry needs
only one. A site of the frontier from the near end tells which dimer its cell *sends*, to the south or the east. One
from the far end tells which dimer its cell *takes*, from the north or the west.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import weight_of_monomers
from tatami_cli.model.diagonals import Diagonals, narrowest
from tatami_cli.model.lattice import Lattice, beside
from tatami_cli.model.tensors import HAS_NEW, HAS_OLD, KINDS, Numbers, bridge_moves, column_weights, overlap_weights
from tatami_cli.support.arrays import Flags, Grid, Integers

_THIN_GAS = -3  # the logarithm of a dimer's weight, alone or in a stack, below which dimers hardly meet


class Step(NamedTuple):
    """A matrix product operator, by column."""

    weights: Numbers  # [column, (link, old tile, new tile, onward link)]
    has_old: Flags
    has_new: Flags


def ln_lead(lattice: Lattice, beta: float, dimer_beta: float) -> float:
    """The logarithm of the *lead*: how far a tiling lies behind if it has a defect that the others must have later.

    Nothing is forced in a walled rectangle, or in a thin gas of dimers. Other walls can force monomers, and only an
    open rim or a placed tile can force a face to break.
    """
    is_thin = max(beta, 2 * beta) - dimer_beta < _THIN_GAS
    of_a_face = abs(beta) if lattice.has_cut_faces or beta < 0 else 0
    return 0 if lattice.is_walled_rectangle or is_thin else of_a_face + abs(dimer_beta) / 2


def steps_of(
    diagonals: Diagonals, broken_weight: complex, monomer_weight: float = 1, backwards: bool = False
) -> Iterator[Step]:
    weights = column_weights(broken_weight, monomer_weight, backwards).reshape(len(KINDS), -1)
    has_old, has_new = (HAS_NEW, HAS_OLD) if backwards else (HAS_OLD, HAS_NEW)
    for kinds in list(diagonals)[:: -1 if backwards else 1]:
        yield Step(weights[kinds], has_old[kinds], has_new[kinds])


class Network:
    """Each step belongs to one diagonal of cells, and to the faces that are centred on it."""

    def __init__(self, lattice: Lattice, dimer_beta: float = 0, near: Diagonals | None = None) -> None:
        self.lattice, self.dimer_beta, self.near = lattice, dimer_beta, near or narrowest(lattice)
        cells, faces = self.near.cells, self.near.faces
        turned_cells, turned_faces = cells[::-1, ::-1], beside(faces[::-1, ::-1], 1, 1)
        self.is_symmetric = np.array_equal(cells, turned_cells) and np.array_equal(faces, turned_faces)
        self.far = self.near if self.is_symmetric else Diagonals.of(turned_cells, turned_faces)
        self._sends = cells & (beside(cells, 1, 0) | beside(cells, 0, 1))
        self._takes = cells & (beside(cells, -1, 0) | beside(cells, 0, -1))

    def __len__(self) -> int:
        return len(self.near)

    @cached_property
    def other_way(self) -> "Network":
        """The network along the other diagonals. It is this very one if the region is its own mirror image."""
        other = Diagonals.of(self.lattice.cells, self.lattice.faces, not self.near.mirrored)
        is_alike = any(
            np.array_equal(other.cells, own.cells) and np.array_equal(other.faces, own.faces)
            for own in (self.near, self.far)
        )
        return self if is_alike else Network(self.lattice, self.dimer_beta, other)

    @property
    def columns(self) -> int:
        """That a contraction has to sweep."""
        return len(self.near.columns) * (1 if self.is_symmetric else 2)

    @property
    def ln_factor(self) -> float:
        """What its weights lack of Z."""
        placed_dimers = self.lattice.placed.m if self.lattice.placed else 0
        return -self.dimer_beta * (self.lattice.area / 2 + placed_dimers)

    def steps(self, diagonals: Diagonals, broken_weight: complex) -> Iterator[Step]:
        """Of the `near` or the `far` sweep."""
        return steps_of(diagonals, broken_weight, weight_of_monomers(self.dimer_beta))

    def overlaps(self, broken_weight: complex) -> Iterator[Step]:
        """For each step, what joins the near frontier that has taken it to the far one that has come up to it."""
        weights = overlap_weights().astype(type(broken_weight)).reshape(1, -1)
        for has_old, has_new in self._overlap_columns:
            yield Step(weights.repeat(len(has_old), axis=0), has_old, has_new)

    def bridges(self, broken_weight: complex) -> Iterator[Step]:
        """Each step, in the form that joins the frontiers which have come up to it from both ends."""
        by_face = np.array([[1, 1], [1, broken_weight]])
        by_cell = np.array([[1, 1], [1, weight_of_monomers(self.dimer_beta)]])
        weights = np.einsum("fe,cu,eu...->fc...", by_face, by_cell, bridge_moves()).reshape(4, -1)
        flags = self._bridge_flags.reshape(4, -1)
        for has_old, has_new, is_face, is_cell in (flags[:, sites] for sites in self.bridge_sites):
            yield Step(weights[2 * is_face + is_cell], has_old, has_new)

    @cached_property
    def bridge_sites(self) -> list[Integers]:
        """For each step, the lower left sites of its windows."""
        return self._sites_by_step(self._bridge_flags)

    @cached_property
    def _bridge_flags(self) -> Grid:
        sends, faces = beside(np.array([self._sends, self.near.faces]), -1, 0)
        return np.array([sends, beside(self._takes, 0, 1), faces, self.near.cells])

    @cached_property
    def _overlap_columns(self) -> list[Grid]:
        flags = np.array([self._sends, beside(self._takes, 1, 0)])
        return [flags.reshape(2, -1)[:, sites] for sites in self._sites_by_step(flags)]

    def _sites_by_step(self, flags: Grid) -> list[Integers]:
        """Of the columns that have one of the flags [flag, y, x], or a link to end."""
        is_used = np.logical_or.reduce(flags)
        y, x = np.nonzero(is_used | beside(is_used, 1, -1))
        order = np.lexsort((x, x + y))
        y, x, stride = y[order], x[order], flags.shape[2]
        own = np.add(*np.divmod(self.near.places[self.near.starts[:-1]], stride))  # the diagonal of each step
        starts, ends = (np.searchsorted(x + y, own, side) for side in ("left", "right"))
        return [y[start:end] * stride + x[start:end] for start, end in zip(starts, ends, strict=True)]
