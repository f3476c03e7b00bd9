"""Exact counts, made to fit an estimate."""

from tatami_cli.errors import InputError
from tatami_cli.model.counts import Counts


def comparable(exact: Counts, estimate: Counts, name: str) -> Counts:
    """`exact`, split by the same numbers as `estimate`."""
    if exact.integers is None:
        raise InputError(f"{name} holds estimates; --compare takes the JSON of `tatami exact`")
    if exact.region.identity != estimate.region.identity:
        raise InputError(f"{name} counts another region ({exact.region}) than the run ({estimate.region})")
    if estimate.M is None:
        return exact.marginal("N")
    if exact.M is None and exact.integers:
        raise InputError(f"{name} is not split by M; add --marginal N, or count with --set run.joint=true")
    if estimate.N is not None:
        return exact
    if exact.max_n is not None and exact.max_n < exact.region.lattice.n_max:
        raise InputError(f"{name} has only N <= {exact.max_n}, and a sum over N needs the whole table")
    return exact.marginal("M")
