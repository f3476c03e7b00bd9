"""The record of all contractions of one network, so that none is made twice, not even by a run that is resumed."""

from bisect import insort
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import starmap
from typing import NamedTuple

from tatami_cli.contraction.ln_z import looks
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import ComplexBeta, Trial, Way, contract, most_bytes, stored_bytes
from tatami_cli.model.couplings import Couplings
from tatami_cli.support.tasks import CarryOut, Stepped, Task


class TrialRequest(NamedTuple):
    """A request for one estimate of ln Z, at the complex beta `point` and with this truncation `cutoff`.

    `work` is its expected cost. `way` is the method: a contraction along one or the other direction of
    diagonals, or importance sampling.
    """

    work: float
    point: ComplexBeta
    cutoff: float
    way: Way = Way.NARROWEST

    def given_up(self, work: float) -> Trial:
        """Return a result with no value of ln Z, which records that this contraction needs more than this `work`."""
        return Trial(*self.point, self.cutoff, work, way=self.way)


class Ledger:
    """A cache of the contractions of one network, which returns stored results and computes the missing ones."""

    def __init__(self, network: Network, carry_out: CarryOut, kept: list[tuple[float, ...]]) -> None:
        """Start the cache from `kept`, a list of the results of earlier contractions of this network.

        New results are inserted into that list in sorted order. `carry_out` runs the tasks that compute them.
        """
        self._network, self._carry_out, self._kept = network, carry_out, kept
        kept[:] = starmap(Trial, kept)  # The rows of earlier releases lack the last fields.
        # The key is a trial's point, its cutoff and its way.
        self._earlier: dict[tuple[ComplexBeta, float, float], list[Trial]] = defaultdict(list)
        for trial in starmap(Trial, kept):
            self._earlier[trial.point, trial.cutoff, trial.way].append(trial)

    def do(self, shares: Mapping[TrialRequest, float], dimer_beta_of_looks: float) -> list[Trial]:
        """Return the result of each requested contraction, from the cache or else by carrying it out.

        `shares` maps each request to the most work that it may take. A request for a check by importance sampling
        is carried out at J_d = `dimer_beta_of_looks`.
        """
        new = [each for each in sorted(shares.items(), reverse=True) if not self._recalled(*each)]
        self._carry_out([self._task(request, share, dimer_beta_of_looks) for request, share in new])
        return [self._recalled(request, share) or request.given_up(share) for request, share in shares.items()]

    def _recalled(self, request: TrialRequest, share: float) -> Trial | None:
        """Return the cached result of the contraction `request`, or None if it has yet to be carried out.

        `share` is the most computing work that it may take. A request that once failed with at least that much
        fails again, even if it was later done with more. Otherwise a resumed run would have more of its budget left
        than an uninterrupted one.
        """
        earlier = self._earlier[request[1:]]
        if any(not trial.is_done and trial.work >= share for trial in earlier):
            return request.given_up(share)
        return next((trial for trial in earlier if trial.is_done), None)

    def _task(self, request: TrialRequest, share: float, dimer_beta_of_looks: float) -> Task:
        def enter(trial: Trial) -> None:
            self._earlier[request[1:]].append(trial)
            insort(self._kept, trial)

        beta, network = request.point.beta, self._network.other_way if request.way is Way.OTHER else self._network
        if request.way is Way.DRAWS:
            do = partial(looks.take_look, network.lattice, Couplings(beta, dimer_beta_of_looks), request.cutoff, share)
        else:
            do = partial(_contract, network, request, share, most_bytes())
        bond = 2 * (request.work / network.columns) ** (1 / 3)
        memory = min(stored_bytes(network, bond), most_bytes())
        return Task("contracting", f"beta = {beta:.3g}", do, partial(enter, request.given_up(share)), enter, memory)


def _contract(network: Network, request: TrialRequest, work: float, memory: float, stepped: Stepped) -> Trial:
    return contract(network, *request.point, request.cutoff, work, memory, stepped)._replace(way=request.way)
