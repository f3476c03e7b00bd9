"""The two methods for the local probabilities of a region: boundary MPS that meet, and importance sampling."""

from functools import partial

from tatami_cli.contraction.draws.sampled import DRAWING_WORK, sampled_probabilities
from tatami_cli.contraction.means.local import Probabilities, probabilities
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.lattice import Lattice
from tatami_cli.support.choice import Quote
from tatami_cli.support.tasks import CarryOut, result_of


def local_probabilities(
    lattice: Lattice, couplings: Couplings, tolerance: float, ln_z: float | None, threads: int
) -> list[Quote[Probabilities]]:
    """Return two methods for the probability of each monomer, each dimer and each point where four tiles meet.

    Each is a `Quote`: an expected cost, with a function that does the work. One method is contraction, and the
    other importance sampling. The contraction is listed as the cheaper, since sampling needs the same sweeps
    and more. `ln_z` is the exact value, if that is known, and checks the contraction.
    """
    contracted = partial(probabilities, lattice, couplings, tolerance, ln_z, threads)

    def drawn(do: CarryOut, _work: float) -> Probabilities | None:
        draw = partial(sampled_probabilities, lattice, couplings, tolerance, DRAWING_WORK)
        found = result_of(do, "drawing", f"beta = {couplings.beta:g}", draw)
        return Probabilities(*found, is_sampled=True) if found and found[1] < 1 else None

    return [Quote(0, contracted), Quote(DRAWING_WORK, drawn)]
