"""The Python API, over the same code as the commands. Import its names from `tatami_cli`."""

# mypy: implicit-reexport

import signal
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from math import inf
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from tatami_cli import storage
from tatami_cli.analysis.thermo import thermodynamics
from tatami_cli.analysis.transition import find_transition
from tatami_cli.analysis.transition_curves import chosen_tori, curves_of
from tatami_cli.api.arguments import Caller
from tatami_cli.api.contract import contract_table
from tatami_cli.api.maps import find_local_means
from tatami_cli.api.request import Request, Selection
from tatami_cli.api.scans import distinct_dimer_betas, scan_regions, scan_transitions
from tatami_cli.api.tilings import boltzmann_draws
from tatami_cli.display.notebook import figure as figure
from tatami_cli.exact.count import count
from tatami_cli.exact.recurrence import Recurrence, find_recurrence
from tatami_cli.exact.series import count_series
from tatami_cli.inputs.betas import checked_couplings, one_coupling
from tatami_cli.inputs.spec import parse_spec
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Tiling, in_letters
from tatami_cli.montecarlo.workers.threads import ThreadWorkers
from tatami_cli.results.counts import Counts
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.named import Results
from tatami_cli.results.replicates import jackknife_error as jackknife_error
from tatami_cli.results.thermo import Thermodynamics
from tatami_cli.results.transition import PlaneTransitions, Transition
from tatami_cli.runs.course import conduct
from tatami_cli.runs.estimate import estimate
from tatami_cli.runs.pooled import pooled
from tatami_cli.runs.tune import drawn_seed
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError, shown, warn
from tatami_cli.support.errors import TatamiError as TatamiError
from tatami_cli.support.files import file_to_write
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import OnThreads, on_threads


def _region(region: Region) -> Region:
    if not isinstance(region, Region):
        raise InputError(f"the region must be a Region, such as Region.square(10), not {shown(region)}")
    region.require_finite()
    return region


def _unwatched(threads: int | None) -> OnThreads:
    return on_threads(Caller.PYTHON.threads(threads))


@one_blas_thread()
def run(
    region: Region,
    path: str | PathLike[str],
    *,
    ladder: Mapping[str, Any] | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Path:
    """Sample into the file `path`, and return it. Like `tatami run`, this resumes or extends a run that is there.

    `ladder` has the keys of a spec's [ladder], and `settings` those of [run], such as `target_error=0.003`.
    An interrupt saves the run before it takes effect.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    spec = parse_spec({"region": _region(region).as_section(), "ladder": ladder or {}, "run": given}, lambda _: "run()")
    signals = Signals()
    with signals.catching(), closing(ThreadWorkers(Caller.PYTHON.threads(threads), signals)) as workers:
        conduct(spec, file_to_write(path), workers, overwrite, lambda *_: None)
    if signals.caught:
        signal.raise_signal(signals.caught)
    return Path(path)


@one_blas_thread()
def reweight(*paths: str | PathLike[str], anchors: bool = True) -> Counts:
    """The estimate from the files of one or more independent runs of a region. Read its `warnings`.

    With `anchors=False` it is the paper's estimate, normalised at the top level alone.
    """
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError("reweight() takes the paths of one or more runs, each as an argument of its own")
    return estimate([storage.load(Path(path)) for path in paths], anchors)


@one_blas_thread()
def contract(
    region: Region, tolerance: float | None = None, *, whole: bool = False, threads: int | None = None
) -> Counts:
    """g(N) with no sampling, at the levels whose ln g can be bounded to `tolerance`. `ln_g_err` is that bound.

    As a rule those are the hot nine tenths, to 1e-4. With `whole` it goes on to every level, to 0.01 by default; read
    its `warnings`.
    """
    return contract_table(_region(region), Caller.PYTHON.tolerance(tolerance), whole, _unwatched(threads))


def count_exactly(
    region: Region,
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: int | Literal["fewest"] | None = None,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> Counts:
    """Exact g(N), or g(N,M) if `joint`: for all N, or for N <= `max_n`.

    With `monomers`, only the tilings that have so many are counted, and the counts are split by M. "fewest" is the
    least number that a tatami tiling of the region has.
    """
    request = Request.checked(
        Caller.PYTHON, max_n=max_n, joint=joint, monomers=monomers, threads=threads, max_memory_gb=max_memory_gb
    )
    return count(_region(region), request.job_for(region))


def count_each(
    regions: Iterable[Region],
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: int | Literal["fewest"] | None = None,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> Iterator[Counts]:
    """`count_exactly` of each region in turn. Rectangles of one width and ascending lengths take just one sweep."""
    if not isinstance(regions, Iterable):
        raise InputError(f"count_each() takes a list of regions, not {shown(regions)}")
    request = Request.checked(
        Caller.PYTHON, max_n=max_n, joint=joint, monomers=monomers, threads=threads, max_memory_gb=max_memory_gb
    )
    return count_series([_region(region) for region in regions], request)


def recurrence(terms: Iterable[int]) -> Recurrence | None:
    """The generating function of the shortest linear recurrence of these integers, as a conjecture.

    It is None unless spare terms confirm it.
    """
    given = list(terms) if isinstance(terms, Iterable) else None
    if given is None or not all(isinstance(term, Integral) for term in given):
        raise InputError("recurrence() takes a list of integers, such as the `headline.integer` of some exact counts")
    return find_recurrence([int(term) for term in given])


def _pooled(function: str, results: tuple[Counts | str | PathLike[str], ...]) -> Results:
    if not results or not all(isinstance(result, Counts | str | PathLike) for result in results):
        raise InputError(f"{function}() takes Counts or the paths of results, each as an argument of its own")
    return pooled(map(storage.named_result, results), relative=True)


@one_blas_thread()
def thermo(
    *results: Region | Counts | str | PathLike[str],
    beta: ArrayLike | None = None,
    dimer_beta: ArrayLike = 0.0,
    tolerance: float | None = None,
    threads: int | None = None,
) -> list[Thermodynamics]:
    """One for each region and each J_d: first from `Counts` and the files of results, and then from each `Region`.

    `beta` and `dimer_beta` are one value or several. By default beta goes across the transition, or over the range that
    a result supports. `tolerance` is on the ln Z of a `Region`. Runs of one region are pooled. Read the `warnings`.
    """
    betas = None if beta is None else checked_couplings("beta", beta)
    dimer_betas = distinct_dimer_betas(checked_couplings("dimer_beta", dimer_beta), betas)
    tolerance, do = Caller.PYTHON.tolerance(tolerance), _unwatched(threads)
    regions, others = [each for each in results if isinstance(each, Region)], []
    if tolerance and results and not regions:
        raise InputError("tolerance is for a Region, and these are results; leave it out")
    if len(regions) < len(results) or not results:
        found = _pooled("thermo", tuple(each for each in results if not isinstance(each, Region)))
        for warning in found.left_out if found.found else []:
            warn(warning.message)
        others = [thermodynamics(result, betas, each) for result in found.required() for each in dimer_betas]
    return others + scan_regions(regions, betas, dimer_betas, tolerance, do)


@one_blas_thread()
def local_means(
    region: Region, beta: float, dimer_beta: float = 0.0, tolerance: float = 1e-4, *, threads: int | None = None
) -> LocalMeans:
    """The probability of each monomer, dimer and point at which four tiles meet. `beta=math.inf` is for tatami tilings."""
    couplings = one_coupling("beta", beta, may_be_infinite=True), one_coupling("dimer_beta", dimer_beta)
    return find_local_means(_region(region), *couplings, Caller.PYTHON.tolerance(tolerance), _unwatched(threads))


@overload
def transition(plane: Region, /, *, dimer_beta: ArrayLike = 0.0, threads: int | None = None) -> PlaneTransitions: ...
@overload
def transition(*results: Counts | str | PathLike[str], min_size: int = 0) -> Transition: ...
@one_blas_thread()
def transition(*results: Any, min_size: int = 0, dimer_beta: ArrayLike = 0.0, threads: int | None = None) -> Any:
    """The critical beta and the exponents: of `Region.plane()` for each `dimer_beta`, or from runs of square tori.

    Tori need three or more even sides. Runs of one side are pooled, and sides below `min_size` are left out. Read the
    `warnings`.
    """
    dimer_betas, do = distinct_dimer_betas(checked_couplings("dimer_beta", dimer_beta)), _unwatched(threads)
    min_size = Caller.PYTHON.whole_number("min_size", min_size, least=0)
    if len(results) == 1 and isinstance(results[0], Region) and results[0].is_plane:
        if min_size:
            raise InputError("min_size is for tori, and the plane has no size; leave it out")
        return scan_transitions(dimer_betas, do)
    if any(dimer_betas):
        raise InputError("dimer_beta is for Region.plane(), and tori are at J_d = 0; leave it out")
    tori = chosen_tori(_pooled("transition", results), min_size)
    return find_transition([curves_of(result) for result in tori.found], tori.warnings)


def tilings(
    region: Region,
    *,
    random: int | None = None,
    seed: int | None = None,
    beta: float | None = None,
    dimer_beta: float = 0.0,
    monomers: int | Literal["fewest"] | None = None,
    distinct: bool = False,
    threads: int | None = None,
    max_memory_gb: float | None = None,
) -> Iterator[Tiling]:
    """The tatami tilings: all of them in a fixed order, or so many drawn exactly at `random`, with replacement.

    `distinct` lists only one of each set that the region's own rotations and reflections turn into each other.
    `monomers` keeps those with so many, or with the "fewest" that any has. With `beta`, the draws are from all
    tilings, by the weight exp(-beta N - dimer_beta M). `max_memory_gb` is 4 by default, or with weights what the
    machine has.
    """
    couplings = one_coupling("beta", inf if beta is None else beta, True), one_coupling("dimer_beta", dimer_beta)
    selection = Selection.checked(Caller.PYTHON, random=random, seed=seed, distinct=distinct)
    selection = selection.weighted(Caller.PYTHON, *couplings, monomers)
    gigabytes = limits.EXACT_GB if max_memory_gb is None else max_memory_gb
    request = Request.checked(Caller.PYTHON, monomers=monomers, threads=threads, max_memory_gb=gigabytes)
    if seed is None:
        selection = replace(selection, seed=drawn_seed())
    if selection.is_weighted:
        with one_blas_thread(), Caller.PYTHON.within_memory(max_memory_gb):
            do = _unwatched(threads)
            batches = boltzmann_draws(_region(region), *couplings, random or 0, selection.seed or 0, do)
    else:
        batches = selection.batches(request.tilings_of(_region(region)))
    return (tiling for batch in batches for tiling in in_letters(region, batch))
