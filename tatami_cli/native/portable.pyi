from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.staircases import Staircases
from tatami_cli.results.tally import Checkpoint, Tally
from tatami_cli.support.arrays import Flags, Floats, Grid, Integers

_Residues = NDArray[np.uint32]

LANES: int
DRAWN_TOGETHER: int
BOND_STRIDE_OF_DRAWS: int

class Sampler:
    lattice: Lattice
    clock: int
    dimer_beta: float
    def __init__(
        self, lattice: Lattice, shape: tuple[int, int], joint: bool, chains: int, seeds: np.random.SeedSequence
    ) -> None: ...
    def set_ladder(self, betas: Floats, dimer_betas: Floats, turning_index: int = 0) -> None: ...
    def advance(self, sweeps: int, tally: bool) -> None: ...
    def drain(self) -> Tally: ...
    def tiling(self, slot: int) -> Grid: ...
    def checkpoint(self) -> Checkpoint: ...
    def restore(self, checkpoint: Checkpoint) -> None: ...

class PaperSampler(Sampler): ...

class BitslicedSampler(Sampler):
    def flip_along(self, staircases: Staircases) -> None: ...
    def lay(self, slots: Integers, tilings: Grid) -> None: ...

class StripSampler(BitslicedSampler):
    threads: int
    def __init__(
        self,
        lattice: Lattice,
        shape: tuple[int, int],
        joint: bool,
        chains: int,
        seeds: np.random.SeedSequence,
        strips: int,
    ) -> None: ...
    def share_among(self, threads: int) -> None: ...

_Numbers = NDArray[Any]  # real or complex
_Frontier = tuple[Integers, _Numbers]

class Contraction:
    dropped: float
    def __init__(self, cutoff: float, stride: int, kind: type) -> None: ...
    def advance(
        self, old: _Frontier, weights: _Numbers, has_old: Flags, has_new: Flags
    ) -> tuple[_Frontier, complex]: ...
    def meet(
        self, before: _Frontier, weights: _Numbers, has_old: Flags, has_new: Flags, after: _Frontier
    ) -> complex: ...

class Drawer:
    def __init__(
        self, diagonals: Diagonals, weights: Floats, has_new: Flags, frontiers: Sequence[_Frontier]
    ) -> None: ...
    def trace(self, tiles: NDArray[np.uint8], coins: NDArray[np.uint32] | None = None) -> Floats: ...

def runnable_paths() -> list[str]: ...
def histogram_bytes(top: int) -> int: ...

class CellStep:
    moves: NDArray[np.void]
    sources: int
    targets: int
    size: int
    def __init__(self, moves: NDArray[np.void], sources: int) -> None: ...

class Polynomials:
    def __init__(self, primes: Sequence[int], top_m: int, top_n: int, most_bytes: int) -> None: ...
    def advance(self, steps: tuple[CellStep, ...]) -> None: ...
    def closed(self, closing: CellStep) -> tuple[NDArray[np.int32], _Residues]: ...

class Moments:
    def __init__(self, beta: float, dimer_beta: float) -> None: ...
    def advance(self, steps: tuple[CellStep, ...]) -> None: ...
    def closed(self, closing: CellStep) -> tuple[float, float, float, float, float]: ...

def reversed_sites(bonds: Integers, sites: _Numbers) -> _Numbers: ...
