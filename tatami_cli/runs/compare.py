"""Prepare the known counts of tilings that a user supplies, and refuse those that do not fit the run.

With --anchor the Monte Carlo estimate is fitted to them, and with --compare they are shown beside it.
"""

from tatami_cli.model.region import Region
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts
from tatami_cli.results.sampled import SampledCounts
from tatami_cli.support.errors import InputError


def _require_same_tilings(exact: Counts, region: Region, name: str) -> None:
    if exact.region.identity != region.identity:
        theirs, ours = exact.region.beside(region), region.beside(exact.region)
        raise InputError(f"{name} counts another region ({theirs}) than the run ({ours})")
    if exact.monomers is not None:
        raise InputError(f"{name} holds only a part of the tilings; count without --monomers")


def as_anchor(exact: Counts, spec: Spec, name: str) -> Counts:
    """Return the user's exact counts as the g(N) to which a run's estimate can be fitted, or raise InputError.

    They are summed over M, with the weights of the run's J_d. Messages call them `name`.
    """
    if exact.integers is None:
        raise InputError(f"{name} holds estimates; --anchor takes the JSON of `tatami exact`")
    _require_same_tilings(exact, spec.region, name)
    if spec.joint:
        raise InputError("--anchor is for runs of g(N), and this one is joint; use --compare")
    return _by_n(exact, spec.dimer_beta, name)


def _by_n(exact: Counts, dimer_beta: float, name: str) -> Counts:
    """Return the sum over M of g(N,M) exp(-J_d M) for the known counts `exact`, where J_d is `dimer_beta`.

    At a J_d other than 0, counts that are not split by M raise an InputError, which calls them `name`.
    """
    if not dimer_beta:
        return exact.marginal("N")
    if exact.M is None and exact.ln_g.size:
        raise InputError(
            f"{name} is not split by M, so it cannot be weighted as the run at J_d = {dimer_beta:g} is; count with "
            "`tatami exact --set run.joint=true --set run.dimer_beta=0`"
        )
    return exact if exact.M is None else exact.weighted(dimer_beta)


def comparable(exact: Counts, estimate: Counts, name: str) -> Counts:
    """Return the known counts, summed so that they are indexed as the estimate is: by N, by M, or by both."""
    if isinstance(exact, SampledCounts):
        raise InputError(f"{name} holds estimates; --compare takes the JSON of `tatami exact` or `tatami contract`")
    _require_same_tilings(exact, estimate.region, name)
    if isinstance(exact, ContractedCounts) and estimate.M is not None:
        raise InputError(f"{name} is not split by M; add --marginal N")
    if estimate.M is None:
        return _by_n(exact, estimate.dimer_beta, name)
    if exact.M is None and exact.integers:
        raise InputError(f"{name} is not split by M; add --marginal N, or count with --set run.joint=true")
    try:
        return exact if estimate.N is not None else exact.marginal("M")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
