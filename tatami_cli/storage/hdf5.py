"""The layout of a run's file, which docs/file-format.md describes.

Every part has a checksum. That is why strings have a fixed length: HDF5 keeps the other kind in an unchecked heap.
"""

import io
import json
from math import prod
from pathlib import Path
from typing import Any, get_args

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli import __version__, limits
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.model.ladder import Ladder
from tatami_cli.model.record import Plan, Record
from tatami_cli.model.run import Run, Stage
from tatami_cli.reading.spec import parse_spec
from tatami_cli.storage.disk import replace_file

FORMAT = b"tatami run"
FORMAT_VERSION = 1


def _datasets(run: Run) -> dict[str, NDArray[Any]]:
    record, ladder = run.record, run.ladder
    segments = record.plan.blocks, record.plan.parts
    n, m = np.divmod(record.levels, record.ranges[1])
    datasets = {
        "spec": np.array([json.dumps(run.spec.tables()).encode()]),
        "region/mask": run.spec.region.mask.astype(np.uint8),
        "ladder/betas": ladder.betas,
        "ladder/dimer_betas": ladder.dimer_betas,
        "histograms/N": n,
        "histograms/M": m,
        "histograms/by_block": record.pooled.reshape(*segments, len(n)),
        "diagnostics/chain_integrals": record.integrals.reshape(*segments, record.chains),
        "exchange/accepted": record.accepted,
        "exchange/attempted": record.attempts(ladder, run.discarded),
    }
    for axis, name in enumerate("NM"):
        columns = [column.astype(np.uint64) for column in record.rung_histograms(axis)]
        datasets[f"histograms/{name}_by_replica"] = np.stack(columns, axis=1)
    for group, state in enumerate(run.states):
        datasets |= {f"checkpoint/{group}/{name}": array for name, array in state.items()}
    return datasets


def save(run: Run, path: Path) -> None:
    # Built in memory, so that a full disk is an ordinary error in `replace_file`. Not with File.in_memory: under
    # HDF5 1.14 its image has a wrong checksum, and never opens.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(
            format=np.bytes_(FORMAT),
            format_version=FORMAT_VERSION,
            tatami_version=np.bytes_(__version__),
            sampler_revision=run.revision,
            seed=run.spec.seed,
            stage=np.bytes_(run.stage),
            mcs=run.record.plan.mcs,
            sweeps=run.record.sweeps,
            discarded_sweeps=run.discarded,
            round_trips=run.record.round_trips,
            cpu_seconds=run.cpu_seconds,
        )
        for name, array in _datasets(run).items():
            packed = name.startswith(("histograms", "region")) and array.size > 512
            filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if packed else {}
            file.create_dataset(name, data=array, fletcher32=array.size > 0, **filters)
    replace_file(path, image.getvalue())


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def load(path: Path) -> Run:
    foreign = TatamiError(f"{path} is not a file of `tatami run`; give the .h5 file that it wrote")
    if not is_hdf5(path):
        raise foreign
    try:
        # Through one open file, for a running job may replace the path at any time.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if str(file.attrs.get("format")) != str(np.bytes_(FORMAT)):
                raise foreign
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise TatamiError(
                    f"{path} has format version {file.attrs['format_version']}, and this tatami reads up to "
                    f"{FORMAT_VERSION}; install a newer tatami"
                )
            return _read_run(file, str(path))
    except MemoryError as error:
        raise TatamiError(f"{path} is too large to load ({error}); use a machine with more memory") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise TatamiError(f"{path} is damaged or truncated ({cause}); restore it, or run again") from None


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
    if (size := prod(dataset.shape) * dataset.dtype.itemsize) > limits.usable_memory() / 2:
        raise MemoryError(f"{name} takes {size / 1e9:,.1f} GB")
    array: NDArray[Any] = dataset[...]
    return array


def _count(file: h5py.File, name: str) -> int:
    value = file.attrs[name]
    _require(isinstance(value, np.integer) and value >= 0, f"{name} is not a count")
    return int(value)


def _read_run(file: h5py.File, name: str) -> Run:
    spec = parse_spec(json.loads(_read(file, "spec", "S", 1)[0]), lambda _: "spec")
    _require(spec.seed is not None and spec.chains, "the spec lacks its seed or chains")
    _require(np.array_equal(_read(file, "region/mask", "u"), spec.region.mask), "the mask is not that of the spec")
    ladder = Ladder(*(_read(file, f"ladder/{axis}", "f", None) for axis in ("betas", "dimer_betas")))
    for given, axis in zip(spec.axes, ladder.axes, strict=True):
        sound = axis.size and (abs(axis) <= limits.COUPLING).all() and (np.diff(axis) > 0).all()
        _require(sound and given.betas in (None, tuple(axis)), "the ladder is not that of the spec")
    stage = file.attrs["stage"].decode()
    _require(stage in get_args(Stage), "the stage is unknown")
    record = _read_record(file, ladder, Record.ranges_of(spec.region.lattice, spec.joint), spec.chains or 0, stage)
    discarded, revision = _count(file, "discarded_sweeps"), _count(file, "sampler_revision")
    _require((record.accepted <= record.attempts(ladder, discarded)).all(), "the exchanges do not add up")
    states = [
        {key: _read(file, f"checkpoint/{group}/{key}", "biu") for key in file[f"checkpoint/{group}"]}
        for group in range(len(file["checkpoint"]))
    ]
    _require(states, "there is no checkpoint")
    for state in states:
        lattice, tiling = spec.region.lattice, state["lowest_tiling"]
        valid = tiling.shape == lattice.edges.shape and tiling.dtype.kind == "b" and lattice.admits(tiling)
        _require(valid and state["lowest_n"].tolist() == [lattice.broken(tiling).sum()], "the stored tiling is wrong")
    return Run(spec, ladder, stage, record, discarded, states, revision, float(file.attrs["cpu_seconds"]), name)


def _read_record(file: h5py.File, ladder: Ladder, ranges: tuple[int, int], chains: int, stage: str) -> Record:
    n = _read(file, "histograms/N", "i", None)
    m = _read(file, "histograms/M", "i", len(n))
    pooled = _read(file, "histograms/by_block", "u", None, None, len(n)).astype(np.uint64, copy=False)
    plan, sweeps = Plan(len(pooled), _count(file, "mcs"), pooled.shape[1]), _count(file, "sweeps")
    _require(plan.blocks and 0 < plan.parts <= plan.mcs and sweeps <= plan.sweeps < 2**60, "the sweeps do not add up")
    _require(stage != "finished" or sweeps == plan.sweeps, "the sweeps do not add up")
    levels = np.ravel_multi_index((n, m), ranges)
    _require((np.diff(levels) > 0).all(), "the levels are out of order")

    tallied = 0 if stage == "warm-up" else sweeps
    pooled = pooled.reshape(len(plan.ends), len(n))
    expected = np.diff(np.minimum(plan.ends, tallied), prepend=0) * chains * ladder.rungs
    _require(pooled.sum(1).tolist() == expected.tolist(), "the histograms do not add up")
    by_rung = []
    for axis, letter in enumerate("NM"):
        rungs, values, counts = _read(file, f"histograms/{letter}_by_replica", "u", None, 3).astype(np.int64).T
        keys = np.ravel_multi_index((rungs, values), (ladder.rungs, ranges[axis]))
        totals = np.bincount(rungs, counts, ladder.rungs)
        sound = (np.diff(keys) > 0).all() and (counts > 0).all()
        _require((sound and (totals == tallied * chains).all()) or (ranges[axis] == 1 == axis and not keys.size),
                 "the histograms by replica do not add up")  # fmt: skip
        by_rung.append((keys, counts.astype(np.uint64)))

    integrals = _read(file, "diagnostics/chain_integrals", "u", plan.blocks, plan.parts, chains).astype(np.uint64)
    accepted = _read(file, "exchange/accepted", "u", 2, ladder.rungs).astype(np.uint64)
    round_trips = _count(file, "round_trips")
    return Record(plan, ranges, sweeps, levels, pooled, by_rung, integrals.reshape(-1, chains), accepted, round_trips)
