"""Write a run as an HDF5 file.

Every part has a checksum. That is why strings have a fixed length: HDF5 keeps the other kind in an unchecked heap.
"""

import io
import json
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.phases import ProposalDistribution
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.counts import digits
from tatami_cli.support.files import write_whole
from tatami_cli.support.version import __version__

FORMAT = b"tatami run"
# This is the last format in which anything but the sums changed. Each sum names the format that introduced it.
_LAYOUT_VERSION = 5
FORMAT_VERSION = max(_LAYOUT_VERSION, *(kind.since for kind in SUMS.values()))
# h5py may raise any of these on a damaged file.
SIGNS_OF_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError)

# HDF5's own checksum, Fletcher-32, passes a stretch that the disk has zeroed. Zeroed histograms would not add up, but
# the datasets of these groups cannot be checked against anything else, so they get a second checksum.
_UNCHECKED = ("checkpoint", "diagnostics", "exchange", "ladder", "moments", "phases", "references")


def crc32(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def save(run: Run, path: Path) -> None:
    """Write the run to the HDF5 file `path`, and replace whatever is there.

    A run that is under way saves through `RunFile` instead, which guards against a second writer.
    """
    write_whole(path, image_of(run))


def image_of(run: Run, annotated: bytes | None = None) -> bytes:
    """Return the bytes of the run's HDF5 file.

    `annotated` may hold the bytes of an earlier version, to which a user has added data. Those data are then
    kept, and only the run's own parts are replaced.

    The file is built in memory, so that a full disk is an ordinary error in `write_whole`.
    `h5py.File.in_memory` would not do: under HDF5 1.14 its image has a wrong checksum, and never opens.
    """
    image, parts = io.BytesIO(annotated or b""), parts_of(run)
    with h5py.File(image, "r+" if annotated else "w", libver=("v110", "v110")) as file:
        if taken := [name for name in parts if annotated and _is_taken(file, name)]:
            raise ValueError(f"a run needs the name {taken[0].partition('/')[0]!r}")
        labels = {name: _remove(file, name) for name, array in parts.items() if array.ndim and name in file}
        for name, array in parts.items():
            if not array.ndim:
                file.attrs[name] = array
                continue
            packed = name.startswith(("histograms", "moments", "region")) and array.size > 0
            filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if packed else {}
            dataset = file.create_dataset(name, data=array, fletcher32=array.size > 0, **filters)
            for key, (value, dtype) in labels.get(name, {}).items():
                dataset.attrs.create(key, value, dtype=dtype)
            if name.startswith(_UNCHECKED):
                dataset.attrs["crc32"] = crc32(array)
    return image.getvalue()


def _is_taken(file: h5py.File, name: str) -> bool:
    """Return whether a dataset that a user has added to the file is in the way of the run's dataset `name`.

    It is if `name` has the form "group/item", and the user's dataset is called "group".
    """
    return "/" in name and isinstance(file.get(name.partition("/")[0]), h5py.Dataset)


def _remove(file: h5py.File, name: str) -> dict[str, tuple[Any, Any]]:
    """Remove a dataset, and return the value and the type of each of its attributes."""
    attributes = file[name].attrs
    labels = {key: (value, attributes.get_id(key).dtype) for key, value in attributes.items()}
    del file[name]
    return labels


def parts_of(run: Run) -> dict[str, NDArray[Any]]:
    """Return everything that goes into the run's HDF5 file, as a dict of NumPy arrays by name.

    A scalar becomes an attribute of the file, and any other array a dataset.
    """
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "tatami_version": __version__.encode(),
        "sampler_revision": run.revision,
        "seed": run.spec.seed,
        "stage": run.stage.value.encode(),
        "mcs": run.histograms.plan.mcs,
        "sweeps": run.histograms.sweeps,
        "discarded_sweeps": run.discarded,
        "short_trips": int(run.spec.short_trips),
        "cpu_seconds": run.cpu_seconds,
    }
    arrays = {name: array if array.ndim else int(array) for name, array in _datasets(run).items()}
    return {name: np.asarray(value) for name, value in (attributes | arrays).items()}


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
    references, phases = run.references, run.phases
    datasets |= {
        "references/counts": np.array(
            [" ".join(digits(count) for _, count in sorted(references.counts.items())).encode()]
        ),
        "references/ln_weights": np.array(sorted(references.ln_weights.items()), float).reshape(-1, 2),
        "references/anchors": np.array(references.anchors, float).reshape(-1, len(Anchor._fields)),
        "references/levels": np.column_stack(references.levels).astype(float),
        "references/search": np.array(
            [references.tolerance, references.work, references.counting_work, references.is_checked], float
        ),
        "references/notes": np.array(references.notes, float).reshape(
            len(references.notes), -1 if references.notes else 0
        ),
        "phases/probe": np.array([np.nan if phases.separation is None else phases.separation, phases.test_work]),
        "phases/sources": np.array(phases.tried, float).reshape(-1, len(ProposalDistribution._fields)),
        "phases/restarts": np.array([phases.restarts], np.uint64),
    }
    for axis in Axis:
        columns = [column.astype(np.uint64) for column in histograms.of_temperatures(axis)]
        datasets[f"histograms/{axis.observable}_by_replica"] = np.stack(columns, axis=1)
    for group, checkpoint in enumerate(run.checkpoints):
        datasets |= {f"checkpoint/{group}/{name}": array for name, array in vars(checkpoint).items()}
    return datasets
