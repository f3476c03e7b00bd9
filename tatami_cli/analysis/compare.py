"""Exact counts, made to fit an estimate."""

from tatami_cli.errors import InputError
from tatami_cli.model.counts import Counts


def comparable(exact: Counts, estimate: Counts, name: str) -> Counts:
    """`exact`, split by the same numbers as `estimate`."""
    if exact.integers is None:
        raise InputError(f"{name} holds estimates; --compare takes the JSON of `tatami exact`")
    if exact.region.identity != estimate.region.identity:
        raise InputError(f"{name} counts another region ({exact.region}) than the run ({estimate.region})")
    if exact.monomers is not None:
        raise InputError(f"{name} holds only a part of the tilings; count without --monomers")
    if estimate.M is None:
        return exact.marginal("N")
    if exact.M is None and exact.integers:
        raise InputError(f"{name} is not split by M; add --marginal N, or count with --set run.joint=true")
    try:
        return exact if estimate.N is not None else exact.marginal("M")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
