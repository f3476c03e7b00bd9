"""From a run to its file.

Every part has a checksum. That is why strings have a fixed length: HDF5 keeps the other kind in an unchecked heap.
"""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli.arrays import Floats
from tatami_cli.records.cold_end import Source
from tatami_cli.records.counts import digits
from tatami_cli.records.ladder import Axis
from tatami_cli.records.run import Run
from tatami_cli.records.sums import SUMS
from tatami_cli.storage.disk import replace_file
from tatami_cli.version import __version__

FORMAT = b"tatami run"
_LAYOUT_VERSION = 3  # of all but the sums, which name their own
FORMAT_VERSION = max(_LAYOUT_VERSION, *(kind.since for kind in SUMS.values()))
ANCHOR_COLUMNS = ["beta", "cutoff", "work", "ln_Z", "ln_Z_err"]  # as in an Anchor

_WORTH_COMPRESSING = 512  # numbers
# HDF5's own checksum, Fletcher-32, passes a stretch that the disk has zeroed. The histograms would then not add up;
# these datasets have nothing to be held against, so they get a second checksum.
_UNCHECKED = ("anchors", "checkpoint", "cold_end", "diagnostics", "exchange", "ladder", "moments", "nodes")


def crc32(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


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
            stage=np.bytes_(run.stage.value),
            mcs=run.histograms.plan.mcs,
            sweeps=run.histograms.sweeps,
            discarded_sweeps=run.discarded,
            short_trips=int(run.spec.short_trips),
            cpu_seconds=run.cpu_seconds,
        )
        for name, array in _datasets(run).items():
            if not array.ndim:
                file.attrs[name] = int(array)
                continue
            packed = name.startswith(("histograms", "moments", "region")) and array.size > _WORTH_COMPRESSING
            filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if packed else {}
            dataset = file.create_dataset(name, data=array, fletcher32=array.size > 0, **filters)
            if name.startswith(_UNCHECKED):
                dataset.attrs["crc32"] = crc32(array)
    replace_file(path, image.getbuffer())


def _pairs(mapping: Mapping[Any, float]) -> Floats:
    return np.array(sorted(mapping.items()), float).reshape(-1, 2)


def _datasets(run: Run) -> dict[str, NDArray[Any]]:
    histograms, ladder = run.histograms, run.ladder
    by_segment = histograms.plan.blocks, histograms.plan.segments
    n, m = np.divmod(histograms.levels, histograms.ranges.m)
    datasets = {
        "spec": np.array([json.dumps(run.spec.as_sections()).encode()]),
        "region/mask": run.spec.region.mask.astype(np.uint8),
        "ladder/betas": ladder.betas,
        "ladder/dimer_betas": ladder.dimer_betas,
        "histograms/N": n,
        "histograms/M": m,
        "exchange/attempted": histograms.attempts(ladder, run.discarded),
    }
    for name, array in histograms.sums.items():
        kind = SUMS[name]
        datasets[kind.path] = array.reshape(*by_segment, *array.shape[1:]) if kind.has_segments else array
    for folder, tries in [("anchors", run.anchors), ("nodes", run.nodes.tries)]:
        for name, column in zip(ANCHOR_COLUMNS, np.reshape(tries, (-1, len(ANCHOR_COLUMNS))).T, strict=True):
            datasets[f"{folder}/{name}"] = np.array(column, float)
    datasets["nodes/parities"] = _pairs(run.nodes.ln_parities)
    cold_end = run.cold_end
    datasets |= {
        "cold_end/tatami_tilings": np.array([digits(cold_end.tatami_tilings or 0).encode()]),
        "cold_end/exact_work": np.array([cold_end.exact_work], float),
        "cold_end/low_levels": np.array([" ".join(map(digits, cold_end.low_levels)).encode()]),
        "cold_end/low_levels_work": _pairs(cold_end.low_levels_work),
        "cold_end/probe_work": np.array([cold_end.probe_work], float),
        "cold_end/memory": np.array([] if cold_end.memory is None else [cold_end.memory], float),
        "cold_end/sources": np.array(cold_end.tries, float).reshape(-1, len(Source._fields)),
        "cold_end/restarts": np.array([cold_end.restarts], np.uint64),
    }
    for axis in Axis:
        columns = [column.astype(np.uint64) for column in histograms.of_rungs(axis)]
        datasets[f"histograms/{axis.observable}_by_replica"] = np.stack(columns, axis=1)
    for group, checkpoint in enumerate(run.checkpoints):
        datasets |= {f"checkpoint/{group}/{name}": array for name, array in vars(checkpoint).items()}
    return datasets
