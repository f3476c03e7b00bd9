"""Upgrade the run files of earlier releases as they are read. No other module tells one format from another.

Format 5 is the present one, which the module `layout` reads. Format 4 (release 1.3) lacks only what a run
at a J_d other than 0 needs, so `layout` reads it too. Both have the HDF5 groups `references`, for the
values known without sampling, and `phases`, for the ergodicity test and the global moves.

In their place, format 3 (release 1.2) has `anchors` and `nodes`, which are tables of ln Z from tensor
contractions, and `cold_end`, which has the exact counts at low N, the ergodicity test and the global moves.
Format 2 (release 1.1) has only `anchors`, and its runs never checked their counts at the lowest N. Format 1
(release 1.0) has no `anchors`, and counts round trips along the whole ladder of temperatures.
"""

from dataclasses import replace
from math import log10

import h5py
import numpy as np

from tatami_cli.contraction import levels_from
from tatami_cli.montecarlo.checks.support import is_spoilt_by
from tatami_cli.montecarlo.records.phases import Phases, ProposalDistribution
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.results.anchor import Anchor, sharpest
from tatami_cli.results.counts import Counts
from tatami_cli.results.faults import Spoilt, spoilt_by
from tatami_cli.results.sampled import SampledCounts
from tatami_cli.results.warnings import Code
from tatami_cli.storage.datasets import read, read_count, require, whole_number
from tatami_cli.storage.layout import read_phases, read_references, read_samples, read_spec
from tatami_cli.storage.saving import FORMAT_VERSION
from tatami_cli.support import limits
from tatami_cli.support.errors import TatamiError

# Releases 1.1 and 1.2 used an anchor, or a contracted level, only if its bound was at most this.
_COARSEST_ANCHOR, _COARSEST_LEVEL = 0.1, 1e-3
# The groups `anchors` and `nodes` have one dataset for each of these columns.
_COLUMNS = ("beta", "cutoff", "work", "ln_Z", "ln_Z_err")
_COLD_END_DATASETS = ("exact_work", "low_levels", "memory", "probe_work", "restarts", "sources", "tatami_tilings")


def read_run(file: h5py.File, name: str) -> Run:
    """Return the run in a file of the present format or of any earlier one. Messages call it `name`."""
    version = file.attrs["format_version"]
    if version > FORMAT_VERSION:
        raise TatamiError(
            f"{name} has format version {version}, and this tatami reads up to {FORMAT_VERSION}; install a newer tatami"
        )
    spec = read_spec(file, short_trips=bool(version >= 2 and read_count(file, "short_trips")))
    spec = replace(spec, anchors=bool(version >= 2 and spec.anchors), check=bool(version >= 3 and spec.check))
    run = read_samples(file, name, spec, absent=[key for key, kind in SUMS.items() if kind.since > version])
    if version >= 4:
        run.references, run.phases = read_references(file, spec), read_phases(file)
    elif version == 3:
        run.references, run.phases = _references_of_format_3(file, run), _phases_of_format_3(file)
    elif version == 2:
        run.references = References(anchors=_anchors(file, "anchors"))
    return run


def retired_datasets(file: h5py.File) -> set[str]:
    """Return the datasets that a run may have written in this file's format, and that the present format lacks."""
    if file.attrs["format_version"] >= 4:
        return set()
    tables = {f"{group}/{name}" for group in ("anchors", "nodes") for name in _COLUMNS}
    return tables | {f"cold_end/{name}" for name in _COLD_END_DATASETS}


def upgraded_result(counts: Counts) -> Counts:
    """Return counts read from JSON, less the sampled values that their own warnings show to be unreliable.

    The JSON of releases up to 1.3 still has such values.
    """
    if not isinstance(counts, SampledCounts) or counts.replicates is not None or counts.ceilings is not None:
        return counts
    kinds = {Spoilt.ALL if warning.code == Code.ONE_SIDED else spoilt_by(warning) for warning in counts.warnings}
    kept = counts.only((counts.methods != "sampled") | ~is_spoilt_by(counts, kinds)) if counts.ln_g.size else counts
    return replace(kept, headline=counts.headline and kept.level(N=counts.headline.N))


def _references_of_format_3(file: h5py.File, run: Run) -> References:
    """Read the exact counts and the contracted ln Z from a file of format 3, and recompute its contracted ln g.

    That format does not store the contracted ln g(N), but only the values of ln Z from which they follow, in
    the group `nodes`. Release 1.2 assumed that the tail of each saddle-point contour is small. Here the tail is
    measured, which takes a few seconds for a large region.
    """
    references = References(anchors=_anchors(file, "anchors"), is_checked=run.spec.check and run.finished)
    counts = [whole_number(read(file, "cold_end/tatami_tilings", "S", 1)[0])]
    if "nodes" in file:  # A file has both the nodes and the low levels, or neither.
        counts += map(whole_number, read(file, "cold_end/low_levels", "S", 1)[0].split())
        if nodes := _anchors(file, "nodes"):
            references.levels = levels_from(run.spec.region, nodes).within(_COARSEST_LEVEL)
            references.anchors = sorted({each.beta: each for each in [*references.anchors, *nodes]}.values())
    references.counts = dict(enumerate(counts)) if counts[0] else {}
    return references


def _anchors(file: h5py.File, group: str) -> list[Anchor]:
    """Return ln Z with its error bound at each beta, from the HDF5 `group` of a run's file of format 2 or 3.

    The group lists every tensor contraction that was tried. The one with the smallest bound at each beta is
    kept, unless even that bound is too large to use.
    """
    columns = [read(file, f"{group}/{name}", "f", None) for name in _COLUMNS]
    betas, cutoffs, work, ln_z, bounds = np.stack(columns)
    sound = (abs(betas) <= limits.COUPLING) & (cutoffs > 0) & (work > 0) & np.isfinite(work + ln_z) & (bounds > 0)
    require(sound.all(), "an anchor is out of range")
    tries = map(Anchor, betas.tolist(), ln_z.tolist(), bounds.tolist())
    return sharpest(each for each in tries if each.ln_z_err <= _COARSEST_ANCHOR)


def _phases_of_format_3(file: h5py.File) -> Phases:
    """Return the outcome of the ergodicity test and the settings of the global moves, from a file of format 3.

    Those moves propose whole tilings that are drawn from tensor contractions. Format 3, which release 1.2
    wrote, keeps all this in the HDF5 group `cold_end`.
    """
    separation, work = read(file, "cold_end/memory", "f", None), read(file, "cold_end/probe_work", "f", 1).item()
    rows, restarts = read(file, "cold_end/sources", "f", None, 5), read(file, "cold_end/restarts", "u", 1).item()
    sound = np.isfinite([work, *separation, *rows.flat]).all() and len(separation) <= 1
    require(sound and (rows >= 0).all() and rows[:, 1].all(), "the group cold_end has a value out of range")
    tried = [
        ProposalDistribution(beta, restarts, round(-log10(cutoff)), *rest) for beta, cutoff, _, *rest in rows.tolist()
    ]
    return Phases(separation.item() if separation.size else None, work, tried, restarts)
