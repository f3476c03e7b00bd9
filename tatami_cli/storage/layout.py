"""From an open file to a run. Nothing in it is trusted: a ValueError says which part does not fit the others."""

import json
import warnings
from dataclasses import fields, replace
from decimal import Decimal
from math import prod
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli import limits, machine
from tatami_cli.arrays import Visits
from tatami_cli.errors import TatamiWarning
from tatami_cli.reading.spec import parse_spec
from tatami_cli.records.anchor import Anchor
from tatami_cli.records.cold_end import ColdEnd, Source
from tatami_cli.records.histograms import Histograms
from tatami_cli.records.ladder import Axis, Ladder
from tatami_cli.records.nodes import Nodes
from tatami_cli.records.plan import Plan
from tatami_cli.records.run import Run, Stage
from tatami_cli.records.spec import ResolvedSpec
from tatami_cli.records.sums import SUMS, Sum, kept_sums
from tatami_cli.records.tally import Checkpoint, SparseHistogram
from tatami_cli.storage.saving import ANCHOR_COLUMNS, crc32

_SMALL_BYTES = 2**20  # reading so much is quicker than asking whether it fits
_MOST_SWEEPS = 2**60  # so that no sum of them overflows


def read_run(file: h5py.File, name: str) -> Run:
    spec = _read_spec(file)
    ladder, stage = _read_ladder(file, spec), Stage(file.attrs["stage"].decode())
    histograms = _read_histograms(file, spec, ladder, stage)
    discarded = _count(file, "discarded_sweeps")
    _require(
        (histograms.sums["accepted"] <= histograms.attempts(ladder, discarded)).all(), "the exchanges do not add up"
    )
    checkpoints = [_read_checkpoint(file, spec, group) for group in range(len(file["checkpoint"]))]
    _require(checkpoints, "there is no checkpoint")
    revision, cpu_seconds = _count(file, "sampler_revision"), float(file.attrs["cpu_seconds"])
    anchors = _read_anchors(file, "anchors") if file.attrs["format_version"] > 1 else []
    cold_end = _read_cold_end(file) if file.attrs["format_version"] > 2 else ColdEnd()
    run = Run(spec, ladder, stage, histograms, discarded, checkpoints, revision, cpu_seconds, name, anchors, cold_end)
    if "nodes" in file:  # which comes with the low levels
        run.nodes = Nodes(_read_anchors(file, "nodes"), _read_pairs(file, "nodes/parities"))
        cold_end.low_levels = [_whole(word) for word in _read(file, "cold_end/low_levels", "S", 1)[0].split()]
        cold_end.low_levels_work = {int(n): work for n, work in _read_pairs(file, "cold_end/low_levels_work").items()}
    return run


def _require(sound: object, fault: str) -> None:
    if not sound:
        raise ValueError(fault)


def _read(file: h5py.File, name: str, kinds: str, *shape: int | None) -> NDArray[Any]:
    """A dataset of one of NumPy's `kinds` of type, and of this shape, if one is given; None is any length."""
    dataset = file[name]
    fits = not shape or (
        dataset.ndim == len(shape) and all(a in (None, b) for a, b in zip(shape, dataset.shape, strict=True))
    )
    _require(fits and dataset.dtype.kind in kinds, f"{name} has the wrong shape or type")
    size = prod(dataset.shape) * dataset.dtype.itemsize
    if size > _SMALL_BYTES and size > machine.usable_memory() / 2:
        raise MemoryError(f"{name} takes {size / 1e9:,.1f} GB")
    array: NDArray[Any] = dataset[...]
    if "crc32" in dataset.attrs:
        _require(dataset.attrs["crc32"] == crc32(array), f"{name} has the wrong checksum")
    return array


def _count(file: h5py.File, name: str) -> int:
    value = file.attrs[name]
    _require(isinstance(value, np.integer) and value >= 0, f"{name} is not a count")
    return int(value)


def _read_spec(file: h5py.File) -> ResolvedSpec:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TatamiWarning)  # whoever wrote the spec has been told
        spec = parse_spec(json.loads(_read(file, "spec", "S", 1)[0]), lambda _: "spec")
    seed, chains = spec.seed, spec.chains
    if seed is None or chains is None:
        raise ValueError("the spec lacks its seed or chains")
    _require(np.array_equal(_read(file, "region/mask", "u"), spec.region.mask), "the mask is not that of the spec")
    if file.attrs["format_version"] < 3:
        spec = replace(spec, check=False)
    if file.attrs["format_version"] == 1:
        return spec.resolved(seed, chains, anchors=False, short_trips=False)
    return spec.resolved(seed, chains, bool(spec.anchors), bool(_count(file, "short_trips")))


def _read_ladder(file: h5py.File, spec: ResolvedSpec) -> Ladder:
    ladder = Ladder(_read(file, "ladder/betas", "f", None), _read(file, "ladder/dimer_betas", "f", None))
    for axis in Axis:
        couplings = ladder.along(axis)
        sound = couplings.size and (abs(couplings) <= limits.COUPLING).all() and (np.diff(couplings) > 0).all()
        _require(sound and spec.along(axis).couplings in (None, tuple(couplings)), "the ladder is not that of the spec")
    return ladder


def _read_histograms(file: h5py.File, spec: ResolvedSpec, ladder: Ladder, stage: Stage) -> Histograms:
    n = _read(file, "histograms/N", "i", None)
    m = _read(file, "histograms/M", "i", len(n))
    levels = np.ravel_multi_index((n, m), spec.ranges)
    _require((np.diff(levels) > 0).all(), "the levels are out of order")

    blocks, segments, _ = file[SUMS["visits"].path].shape
    plan, sweeps = Plan(blocks, _count(file, "mcs"), segments), _count(file, "sweeps")
    sound = blocks and 0 < segments <= plan.mcs and sweeps <= plan.sweeps < _MOST_SWEEPS
    _require(sound and (stage is not Stage.FINISHED or sweeps == plan.sweeps), "the sweeps do not add up")

    tallied = 0 if stage is Stage.WARM_UP else sweeps
    sizes = len(n), ladder.rungs, spec.chains
    kinds = kept_sums(spec.joint)
    sums = {name: _read_sum(file, kind, plan, kind.shape(blocks * segments, *sizes)) for name, kind in kinds.items()}
    expected = np.diff(np.minimum(plan.ends, tallied), prepend=0) * spec.chains * ladder.rungs
    _require(sums["visits"].sum(axis=1).tolist() == expected.tolist(), "the histograms do not add up")
    by_rung = {axis: _read_by_rung(file, spec, ladder, axis, tallied) for axis in Axis}
    return Histograms(plan, spec.ranges, sweeps, levels, by_rung, sums)


def _read_sum(file: h5py.File, kind: Sum, plan: Plan, shape: tuple[int, ...]) -> Visits:
    if file.attrs["format_version"] < kind.since:
        return np.zeros(shape, np.uint64)
    if not shape:
        return np.array(_count(file, kind.path), np.uint64)
    stored = (plan.blocks, plan.segments, *shape[1:]) if kind.has_segments else shape
    return _read(file, kind.path, "u", *stored).astype(np.uint64, copy=False).reshape(shape)


def _read_by_rung(file: h5py.File, spec: ResolvedSpec, ladder: Ladder, axis: Axis, sweeps: int) -> SparseHistogram:
    rungs, values, visits = _read(file, f"histograms/{axis.observable}_by_replica", "u", None, 3).astype(np.int64).T
    keys = np.ravel_multi_index((rungs, values), (ladder.rungs, spec.ranges[axis]))
    samples = sweeps * spec.chains if axis in spec.axes else 0
    sound = (np.diff(keys) > 0).all() and (visits > 0).all()
    adds_up = (np.bincount(rungs, visits, ladder.rungs) == samples).all()
    _require(sound and adds_up, "the histograms by replica do not add up")
    return SparseHistogram(keys, visits.astype(np.uint64))


def _whole(text: bytes) -> int:
    _require(text.isdigit(), "an exact count is no number")
    return int(Decimal(text.decode()))


def _read_pairs(file: h5py.File, name: str) -> dict[float, float]:
    pairs = _read(file, name, "f", None, 2)
    _require(np.isfinite(pairs).all(), f"{name} is no number")
    return dict(pairs.tolist())


def _read_anchors(file: h5py.File, group: str) -> list[Anchor]:
    betas, cutoffs, work, ln_z, bounds = np.stack(
        [_read(file, f"{group}/{name}", "f", None) for name in ANCHOR_COLUMNS]
    )
    sound = (abs(betas) <= limits.COUPLING) & (cutoffs > 0) & (work > 0) & np.isfinite(work + ln_z) & (bounds > 0)
    _require(sound.all(), "an anchor is no number")
    return list(map(Anchor, *(column.tolist() for column in (betas, cutoffs, work, ln_z, bounds))))


def _read_cold_end(file: h5py.File) -> ColdEnd:
    count = _read(file, "cold_end/tatami_tilings", "S", 1)[0]
    work = [_read(file, f"cold_end/{name}_work", "f", 1).item() for name in ("exact", "probe")]
    memory, tries = (
        _read(file, "cold_end/memory", "f", None),
        _read(file, "cold_end/sources", "f", None, len(Source._fields)),
    )
    sound = np.isfinite([*work, *memory, *tries.flat]).all() and len(memory) <= 1
    _require(sound and (tries >= 0).all(), "the check of the cold end is no number")
    return ColdEnd(
        tatami_tilings=_whole(count) or None,
        exact_work=work[0],
        probe_work=work[1],
        memory=memory.item() if memory.size else None,
        tries=[Source(*row) for row in tries.tolist()],
        restarts=_read(file, "cold_end/restarts", "u", 1).item(),
    )


def _read_checkpoint(file: h5py.File, spec: ResolvedSpec, group: int) -> Checkpoint:
    """The sampler checks the rest as it takes it up."""
    checkpoint = Checkpoint(*(_read(file, f"checkpoint/{group}/{field.name}", "biu") for field in fields(Checkpoint)))
    lattice, tiling = spec.region.lattice, checkpoint.lowest_tiling
    valid = tiling.shape == lattice.edges.shape and tiling.dtype.kind == "b" and lattice.admits(tiling)
    _require(valid and checkpoint.lowest_n.tolist() == [lattice.broken(tiling).sum()], "the stored tiling is wrong")
    _require(checkpoint.streams.all(), "a random stream is zeroed")  # a sound word is 0 once in 2^64 times
    return checkpoint
