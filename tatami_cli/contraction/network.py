"""The tensor network of a finite region: one matrix product operator (MPO) for each diagonal of cells.

With T(d) the MPO of the diagonal d, which is built from the tensors of `model.tensors`,

    Z = exp(ln_factor) T(last) ... T(1) T(0).

A *sweep* applies these in turn to a boundary matrix product state (MPS), and one of them is a *step*. The *near* sweep
starts at the upper left corner. The *far* sweep is the same sweep of the region turned by half a turn, so a region with
that symmetry needs only one. A site of the near MPS tells which dimer its cell *sends*, to the south or the east. A
site of the far MPS tells which dimer its cell *takes*, from the north or the west.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import ORDERED_BETA, Couplings
from tatami_cli.model.diagonals import Diagonals, narrowest
from tatami_cli.model.lattice import Lattice, beside
from tatami_cli.model.tensors import HAS_NEW, HAS_OLD, KINDS, Numbers, column_weights, overlap_weights, window_moves
from tatami_cli.support.arrays import Flags, Grid, Integers

# Dimers hardly meet if the logarithm of a dimer's weight, alone or in a stack, is below this. It was set by judgement.
_THIN_GAS = -3
# Up to this |J_d|, a contraction behaves as it does at J_d = 0. The value was set by judgement.
MILD_DIMER_BETA = 0.5


class Step(NamedTuple):
    """The matrix product operator (MPO) of one diagonal of cells, which acts on a boundary MPS.

    A column is one site of the MPO, and its *kind* is a number that encodes which cells and edges the region
    has there. `kinds` has the kind of each column, from left to right. `weights` has the tensor of each kind,
    with the axes [kind, (left bond, input index, output index, right bond)]. `has_old` and `has_new` tell for
    each kind whether the boundary MPS has a site there, before the MPO is applied and after.
    """

    weights: Numbers
    has_old: Flags
    has_new: Flags
    kinds: NDArray[np.uint8]


def forces_no_defect(lattice: Lattice, dimer_beta: float) -> bool:
    """Tell whether the region is a rectangle within walls at a mild J_d, where no tile that it forces is costly.

    At a strong J_d even a rectangle forces costly tiles: a monomer if its area is odd, and at large beta those
    monomers or dimers without which it has no tatami tiling.
    """
    return lattice.is_walled_rectangle and abs(dimer_beta) <= MILD_DIMER_BETA


def ln_lead(lattice: Lattice, couplings: Couplings) -> float:
    """Return the logarithm of the factor by which a defect that the region may force lowers a tiling's weight.

    That factor is called the *lead*. A partial tiling that has such a defect early in a sweep weighs less than
    the others by that factor, until they must have it too, so a truncation may discard it wrongly. The result
    is 0 where the region `forces_no_defect`, and in a thin gas of dimers. Elsewhere the walls can force
    monomers. Only an open boundary or a tile fixed in advance can force four tiles to meet.
    """
    beta, dimer_beta = couplings
    is_thin = max(beta, 2 * beta) - dimer_beta < _THIN_GAS
    of_a_face = abs(beta) if lattice.has_cut_faces or (beta < 0 and not lattice.is_walled_rectangle) else 0
    # Among tatami tilings, the walls may force a whole dimer or a pair of monomers, and not just a single monomer.
    forced_monomers = 2 if beta > ORDERED_BETA else 1
    return 0 if forces_no_defect(lattice, dimer_beta) or is_thin else of_a_face + forced_monomers * abs(dimer_beta) / 2


def steps_of(
    diagonals: Diagonals, broken_weight: complex, monomer_weight: float = 1, backwards: bool = False
) -> Iterator[Step]:
    """Yield the matrix product operator of each diagonal, from the first to the last, or else `backwards`."""
    weights = column_weights(broken_weight, monomer_weight, backwards).reshape(len(KINDS), -1)
    has_old, has_new = (HAS_NEW, HAS_OLD) if backwards else (HAS_OLD, HAS_NEW)
    for kinds in list(diagonals)[:: -1 if backwards else 1]:
        yield Step(weights, has_old, has_new, kinds)


def _kinds_at(flags: Grid, sites_by_step: list[Integers]) -> list[NDArray[np.uint8]]:
    """Return for each diagonal an array of small integers, which say which MPO tensor each of its sites gets.

    `flags` is a stack of boolean grids with the axes [flag, y, x], and bit k of an integer is flag k at its
    site. `sites_by_step` has the flat grid indices of the sites of each diagonal.
    """
    kinds = np.packbits(flags, axis=0, bitorder="little").ravel()
    return [kinds[sites] for sites in sites_by_step]


def _flags_by_kind(count: int) -> Flags:
    """Return a boolean table whose entry [k, n] is bit k of n, for all integers n that have `count` bits.

    It decodes the *kind* of an MPO tensor, which is an integer that packs flags about the region's local shape.
    """
    return (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(bool)


class Network:
    """The tensor network of one region at one J_d, for boundary-MPS sweeps from both of its ends.

    Each step of a sweep applies one MPO. It has the weights of one diagonal of cells, and of the points where
    four tiles can meet that lie on that diagonal.
    """

    def __init__(self, lattice: Lattice, dimer_beta: float = 0, near: Diagonals | None = None) -> None:
        self.lattice, self.dimer_beta, self.near = lattice, dimer_beta, near or narrowest(lattice)
        cells, faces = self.near.cells, self.near.faces
        turned_cells, turned_faces = cells[::-1, ::-1], beside(faces[::-1, ::-1], 1, 1)
        self.is_symmetric = np.array_equal(cells, turned_cells) and np.array_equal(faces, turned_faces)
        self.far = self.near if self.is_symmetric else Diagonals.of(turned_cells, turned_faces)
        self.monomer_weight = Couplings(0, dimer_beta).monomer_weight
        self._sends = cells & (beside(cells, 1, 0) | beside(cells, 0, 1))
        self._takes = cells & (beside(cells, -1, 0) | beside(cells, 0, -1))

    def __len__(self) -> int:
        return len(self.near)

    @cached_property
    def other_way(self) -> "Network":
        """The tensor network of the same region, built to be swept along the perpendicular family of diagonals.

        It is this network itself if the region is its own mirror image.
        """
        other = Diagonals.of(self.lattice.cells, self.lattice.faces, not self.near.mirrored)
        is_alike = any(
            np.array_equal(other.cells, own.cells) and np.array_equal(other.faces, own.faces)
            for own in (self.near, self.far)
        )
        return self if is_alike else Network(self.lattice, self.dimer_beta, other)

    @property
    def columns(self) -> int:
        """The number of MPO tensors that one contraction has to apply, in its sweeps from both ends."""
        return len(self.near.columns) * (1 if self.is_symmetric else 2)

    @property
    def ln_factor(self) -> float:
        """The term that turns the logarithm of the network's value into ln Z.

        It arises because the tensors weigh monomers in place of dimers, and leave out the dimers that are placed in
        advance.
        """
        placed_dimers = self.lattice.placed.m if self.lattice.placed else 0
        return -self.dimer_beta * (self.lattice.area / 2 + placed_dimers)

    def steps(self, diagonals: Diagonals, broken_weight: complex) -> Iterator[Step]:
        """Yield the matrix product operator of each diagonal, in the order of one boundary-MPS sweep.

        `diagonals` is this network's `near`, to sweep from the upper left corner, or its `far`, to sweep from the
        opposite one. `broken_weight` is exp(-beta), the weight of a point where four tiles meet.
        """
        return steps_of(diagonals, broken_weight, self.monomer_weight)

    def overlaps(self) -> list[Step]:
        """Return for each diagonal the MPO that joins two boundary MPS, which come from opposite corners.

        The near one, from the upper left, has taken in that diagonal, and the far one has taken in all beyond it.
        """
        has_old, has_new = _flags_by_kind(2)
        weights = np.tile(overlap_weights().ravel(), (len(has_old), 1))
        return [Step(weights, has_old, has_new, kinds) for kinds in self._overlap_kinds]

    def windows(self, broken_weight: complex) -> list[Step]:
        """Return for each diagonal of cells the MPO T that joins the two boundary MPS on either side of it.

        Those MPS come from opposite corners of the region, and are joined as <far| T |near>. Each tensor of T
        covers a window of 2x2 cells. `broken_weight` is exp(-beta), the weight of a point where four tiles meet.
        """
        by_face = np.array([[1, 1], [1, broken_weight]])
        by_cell = np.array([[1, 1], [1, self.monomer_weight]])
        weights = np.einsum("fe,cu,eu...->fc...", by_face, by_cell, window_moves()).reshape(4, -1)
        has_old, has_new, is_face, is_cell = _flags_by_kind(4)
        weights = weights[2 * is_face + is_cell]
        return [Step(weights, has_old, has_new, kinds) for kinds in self._window_kinds]

    @cached_property
    def window_sites(self) -> list[Integers]:
        """For each diagonal, the places of the MPO tensors that join the two boundary MPS on either side of it.

        Each tensor covers a window of 2x2 cells, and its place is the flat index of the lower left one.
        """
        return self._sites_by_step(self._window_flags)

    @cached_property
    def _window_flags(self) -> Grid:
        sends, faces = beside(np.array([self._sends, self.near.faces]), -1, 0)
        return np.array([sends, beside(self._takes, 0, 1), faces, self.near.cells])

    @cached_property
    def _window_kinds(self) -> list[NDArray[np.uint8]]:
        return _kinds_at(self._window_flags, self.window_sites)

    @cached_property
    def _overlap_kinds(self) -> list[NDArray[np.uint8]]:
        flags = np.array([self._sends, beside(self._takes, 1, 0)])
        return _kinds_at(flags, self._sites_by_step(flags))

    def _sites_by_step(self, flags: Grid) -> list[Integers]:
        """Return for each diagonal the flat indices of the cells at which its MPO needs a tensor, from left to right.

        `flags` is a stack of boolean grids, with the axes [flag, y, x]. A cell needs a tensor if any flag is set
        there, or at the cell before it on the diagonal, whose MPO bond it must end.
        """
        is_used = np.logical_or.reduce(flags)
        y, x = np.nonzero(is_used | beside(is_used, 1, -1))
        order = np.lexsort((x, x + y))
        y, x, stride = y[order], x[order], flags.shape[2]
        # This is x + y on the diagonal of each step.
        own = np.add(*np.divmod(self.near.places[self.near.starts[:-1]], stride))
        starts, ends = (np.searchsorted(x + y, own, side) for side in ("left", "right"))
        return [y[start:end] * stride + x[start:end] for start, end in zip(starts, ends, strict=True)]
