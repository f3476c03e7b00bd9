import numpy as np
from numpy.typing import NDArray

PACKING: tuple[int, int]

class Budget:
    used: int
    limit: int
    cancelled: bool
    def __init__(self, limit: int) -> None: ...

class Operator:
    def __init__(
        self, moves: NDArray[np.int32], olds: int, news: int, onwards: int, has_old: bool, has_new: bool
    ) -> None: ...

class Frontier:
    bond_dimension: int
    entries: int
    def totals(self) -> dict[int, int]: ...

class Sweep:
    work: int
    budget: Budget
    def __init__(self, prime: int, weight: int, budget: Budget, flat_weight: int = 1) -> None: ...
    def start(self) -> Frontier: ...
    def advance(self, old: Frontier, operators: list[Operator]) -> Frontier: ...
    def meet(self, before: Frontier, operators: list[Operator], after: Frontier) -> dict[int, int]: ...

class Numbering:
    def __init__(
        self, steps: list[list[Operator]], ahead: list[list[Frontier]], primes: list[int], monomers: int
    ) -> None: ...
    def tiles(self, numbers: NDArray[np.uint64]) -> NDArray[np.uint8]: ...

def allot_bits(first: NDArray[np.int64], last: NDArray[np.int64]) -> NDArray[np.int64]: ...

class OrbitTransfer:
    turn: int
    turns_left: int
    states: int
    def __init__(
        self,
        cells: NDArray[np.int64],
        dimers: NDArray[np.int64],
        faces: NDArray[np.int64],
        bits: int,
        most_broken: int,
        most_monomers: int,
        trial: bool,
        prime: int,
        budget: Budget,
    ) -> None: ...
    def advance(self, most_states: int, most_terms: int) -> int: ...
    def totals(self) -> dict[int, int]: ...
