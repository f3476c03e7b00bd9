"""The two ways to the probabilities of a region's tiles: by boundary MPS that meet, and by draws."""

from functools import partial
from typing import NamedTuple

from tatami_cli.contraction.local import probabilities
from tatami_cli.contraction.sampled import DRAWING_WORK, sampled_probabilities
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.lattice import Lattice
from tatami_cli.support.arrays import Floats
from tatami_cli.support.choice import Quote
from tatami_cli.support.tasks import CarryOut, result_of


class Probabilities(NamedTuple):
    grids: Floats  # [monomer, east, south or broken, y, x], on the lattice
    error: float  # This is a bound for every value, or five standard errors if they are sampled.
    is_sampled: bool = False


def local_probabilities(
    lattice: Lattice, couplings: Couplings, tolerance: float, ln_z: float | None
) -> list[Quote[Probabilities]]:
    """Quote both ways. `ln_z` is the exact value, if that is known, and checks the contraction.

    The contraction is tried first, since draws need the same sweeps and more.
    """
    note = f"beta = {couplings.beta:g}"

    def contracted(do: CarryOut, work: float) -> Probabilities | None:
        found = result_of(do, "contracting", note, partial(probabilities, lattice, *couplings, tolerance, ln_z, work))
        return Probabilities(*found) if found else None

    def drawn(do: CarryOut, _work: float) -> Probabilities | None:
        draw = partial(sampled_probabilities, lattice, *couplings, tolerance, DRAWING_WORK)
        found = result_of(do, "drawing", note, draw)
        return Probabilities(*found, is_sampled=True) if found and found[1] < 1 else None

    return [Quote(0, contracted), Quote(DRAWING_WORK, drawn)]
