"""Detect data that a user has added to a run's file, which every save must then keep."""

import io
from pathlib import Path, PurePosixPath

import h5py

from tatami_cli.montecarlo.records.run import Run
from tatami_cli.storage.saving import parts_of
from tatami_cli.storage.upgrade import retired_datasets


def with_additions(path: Path, run: Run) -> bytes | None:
    """Return the bytes of the run's file if a user has added a group, dataset, link, attribute or user block, or else
    None.
    """
    parts, content = parts_of(run), path.read_bytes()
    datasets = {name for name, array in parts.items() if array.ndim}
    attributes = parts.keys() - datasets
    with h5py.File(io.BytesIO(content), "r") as file:
        datasets |= retired_datasets(file)
        kinds = {str(group): h5py.Group for name in datasets for group in PurePosixPath(name).parents}
        kinds |= dict.fromkeys(datasets, h5py.Dataset)

        def is_ours(name: str) -> bool:
            return name in kinds and isinstance(file[name], kinds[name]) and {*file[name].attrs} <= {"crc32"}

        names: list[str] = []
        file.visit_links(names.append)
        is_plain = all(map(is_ours, names)) and {*file.attrs} <= attributes and not file.userblock_size
    return None if is_plain else content
