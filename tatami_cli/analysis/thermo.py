"""The energy, specific heat, entropy and order that a table of counts gives against beta, with their errors."""

from math import ceil, floor, log

import numpy as np

from tatami_cli.analysis.canonical import Averages, Canonical, with_error
from tatami_cli.analysis.order import observables
from tatami_cli.analysis.peak_from_counts import FARTHEST_BETA, find_peak
from tatami_cli.model.couplings import Axis
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Result
from tatami_cli.results.thermo import Peak, Thermodynamics
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats
from tatami_cli.support.errors import JOINT_CURE, InputError

# These numbers shape the default grid of beta, and were set by judgement.
# The first of these steps is the usual one. The finer ones serve a narrow ladder.
_STEPS = [0.25, 0.1, 0.05, 0.02, 0.01]
# A narrow ladder is divided into at least so many steps, and a wide range into at most so many.
_FEWEST_STEPS, _MOST_STEPS = 8, 200
# The grid of a table reaches this far past the beta at which its last broken face goes.
_BEYOND_FREEZING = 2


def thermodynamics(result: Result, betas: Floats | None, dimer_beta: float | None) -> Thermodynamics:
    """Return ln Z, the energy, the specific heat and the entropy against beta, from a result's g(N) or g(N,M).

    At a beta where counts that the result lacks would matter, the values are NaN, and a warning says why. If no
    betas are given, they span the range in which that does not happen. Without a `dimer_beta`, the values are
    at the result's own J_d.
    """
    dimer_beta = result.counts.dimer_beta if dimer_beta is None else dimer_beta
    counts = _whole(result, dimer_beta)
    canonical = Canonical(counts, dimer_beta)
    warnings = list(counts.warnings)
    peak, higher_at = find_peak(canonical)
    if betas is None:
        betas = _default_betas(counts, canonical, peak)
    is_given = np.array([canonical.is_supported(beta) for beta in betas])
    if isinstance(counts, ContractedCounts) and not is_given.any():
        raise InputError(
            f"{result.source} leaves out levels that count at beta = {betas[0]:g}"
            f"{' and all the others' if len(betas) > 1 else ''}; give the region itself, or a table from "
            "`contract --whole`"
        )
    if not is_given.all():
        warnings.append(_about_the_withheld(counts, betas[~is_given], dimer_beta))
    if higher_at is not None and not isinstance(counts, ContractedCounts):
        message = (
            f"The specific heat may have its highest peak near beta = {higher_at:.3g}, which rests on levels that the "
            "run does not give, so the peak is withheld; run longer, or start a new run whose ladder reaches there."
        )
        warnings.append(ResultWarning(Code.UNSEEN_LEVELS, message))

    # Each field has the axes [estimate or replicate, beta].
    at = Averages(*np.array([canonical.averages(beta) for beta in betas]).transpose(1, 2, 0))
    at = Averages(*np.where(is_given, at, np.nan))  # No error would hold at the other betas.
    if not counts.is_normalised:
        at = at._replace(ln_z=at.ln_z * np.nan)
    ln_z, ln_z_err = with_error(at.ln_z)
    energy, energy_err = with_error(at.mean)
    heat, heat_err = with_error(betas**2 * at.variance)
    others = _observables(canonical, betas, is_given, counts.region.cells)
    has_dimers = is_given
    if counts.dimer_beta:
        means, variances, is_resolved = map(np.array, zip(*map(canonical.measured_dimers, betas), strict=True))
        at = at._replace(dimers=means.T, dimer_variance=variances.T)
        has_dimers = has_variance = is_given & is_resolved
    else:
        has_variance = is_given & [counts.M is None or canonical.supports_dimer_variance(beta) for beta in betas]
    entropy, entropy_err = with_error(at.ln_z + betas * at.mean + dimer_beta * at.dimers)
    dimers = dimers_err = None
    if counts.M is not None or counts.dimer_beta:
        dimers, dimers_err = with_error(np.where(has_dimers, at.dimers, np.nan))
        others["dimer_variance"] = with_error(np.where(has_variance, at.dimer_variance, np.nan))
    if (is_given & ~has_variance).any():
        warnings.append(_about_the_dimers(betas[is_given & ~has_variance], bool(counts.dimer_beta)))
    return Thermodynamics(
        counts.region, counts.region.cells, dimer_beta, betas,
        ln_z, ln_z_err, energy, energy_err, heat, heat_err, entropy, entropy_err, dimers, dimers_err,
        peak, tuple(warnings), others, source=result,
    )  # fmt: skip


def _observables(canonical: Canonical, betas: Floats, is_given: Flags, cells: int) -> dict[str, tuple[Floats, Floats]]:
    """Return each order parameter that a run measured, as its values and its errors at these betas."""
    with np.errstate(divide="ignore", invalid="ignore"):  # The tiling of monomers alone has no Binder ratio.
        by_beta = [canonical.moments(beta) for beta in betas]
        means = {name: np.array([moments[name] for moments in by_beta]).T for name in by_beta[0]}
        found = {
            name: with_error(np.where(is_given, rows, np.nan))
            for name, rows in (observables(means, cells) if means else {}).items()
        }
    # A value with no error bar would pass for exact.
    return {
        name: (np.where(np.isnan(errors), np.nan, values), errors)
        for name, (values, errors) in found.items()
        if not np.isnan(errors).all()
    }


def _whole(result: Result, dimer_beta: float) -> Counts:
    """Return the counts of a result, or raise InputError if they cannot give thermodynamics at this J_d."""
    source, counts = result
    cut = counts.is_cut
    if cut or counts.N is None or not counts.N.size:
        raise InputError(
            f"{source} holds only a part of the table, and a sum over N needs all of it; count without --max-n, or "
            "give the region itself"
        )
    if counts.integers is None and counts.replicates is None:
        raise InputError(f"{source} lacks the blocks from which the errors come; give the run's .h5 file")
    if counts.dimer_beta and dimer_beta != counts.dimer_beta:
        raise InputError(
            f"{source} is a run at J_d = {counts.dimer_beta}, and gives nothing at {dimer_beta}; ask for no J_d, or "
            "start a new run with that run.dimer_beta"
        )
    if dimer_beta != counts.dimer_beta and counts.M is None:
        raise InputError(f"{source} is not split by M, so J_d cannot weigh it; {JOINT_CURE}")
    return counts


def _default_betas(counts: Counts, canonical: Canonical, peak: Peak | None) -> Floats:
    """Return a default grid of round values of beta, leaving out any at which the counts are too incomplete.

    For a Monte Carlo run, the grid spans the betas that were sampled. For an exact or contracted table, it
    spans the betas at which the highest and the lowest N come to dominate Z, which grow as ln(cells).
    """
    if counts.sampled is None:
        ln_cells = log(counts.region.cells)
        low, high = -ln_cells / 2 - _BEYOND_FREEZING, ln_cells + _BEYOND_FREEZING
        if peak and peak.beta > high:  # J_d can move the peak far out.
            high = peak.beta + _BEYOND_FREEZING
    else:
        farthest = FARTHEST_BETA + abs(counts.dimer_beta)
        low, high = np.clip(counts.sampled[Axis.BETA], -farthest, farthest)
    step = _STEPS[0] * max(1, ceil((high - low) / _STEPS[0] / _MOST_STEPS))
    if not counts.is_normalised:  # A narrow ladder is meant for a close look.
        step = next((each for each in _STEPS if high - low >= _FEWEST_STEPS * each), _STEPS[-1])
    steps = (np.arange(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1) * step).round(9)
    supported = [beta for beta in steps if canonical.is_supported(beta)]
    return np.array(supported or [(low + high) / 2])


def _where(betas: Floats) -> str:
    """Name one beta, or the range of several, for a warning."""
    if len(betas) == 1:
        return f"beta = {betas[0]:g}"
    return f"{len(betas)} values of beta, between {betas.min():g} and {betas.max():g},"


def _about_the_dimers(betas: Floats, lacks_the_mean: bool) -> ResultWarning:
    """Return a warning that var(M) is not given at these betas, since the run has sampled M too poorly there.

    With `lacks_the_mean`, it says the same of the mean of M.
    """
    what = "mean and the variance of M are" if lacks_the_mean else "variance of M is"
    message = f"The {what} withheld at {_where(betas)} since the run's samples of M do not suffice there"
    message += "; run longer, or give the region itself."
    return ResultWarning(Code.UNSEEN_LEVELS, message)


def _about_the_withheld(counts: Counts, betas: Floats, dimer_beta: float) -> ResultWarning:
    """Return a warning that no thermodynamics is given at these betas, since it needs counts that are missing.

    The warning says whether a Monte Carlo run or a contraction left them out, and what the user can do.
    """
    cause, cure = "the run does not give", "run longer, or start a new run whose ladder reaches there"
    low, high = (dimer_beta, dimer_beta) if counts.sampled is None else counts.sampled[Axis.J_D]
    if isinstance(counts, ContractedCounts):
        cause, cure = "the contraction left out", "or give the region itself"
    elif not low <= dimer_beta <= high:
        cure = f"or start a new run whose [ladder.dimers] reaches J_d = {dimer_beta:g}"
    message = f"The values at {_where(betas)} rest on levels that {cause}, and are withheld; give other beta, {cure}."
    return ResultWarning(Code.UNSEEN_LEVELS, message)
