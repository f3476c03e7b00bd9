"""Opening a run's file, and telling a damaged one from one that cannot be read just now."""

import errno
import io
import os
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tatami_cli.errors import InputError, TatamiError, UnreadableRunError
from tatami_cli.reading.result import UnfinishedResultError, read_results
from tatami_cli.records.counts import Counts
from tatami_cli.records.run import Run
from tatami_cli.storage.layout import read_run
from tatami_cli.storage.saving import FORMAT, FORMAT_VERSION

_SIGNATURE = b"\x89HDF"
_STALE_PAUSES = [0, 0.05, 0.2, 1]  # seconds, before each further try
_SIGNS_OF_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError)


class _Watched:
    """An open file that remembers a failure of the system, which HDF5 would pass on as one of its own."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream = stream
        # Not the error itself: its traceback would keep HDF5's handles alive, and h5py then crashes at exit.
        self._failed_with: tuple[Any, ...] | None = None

    @property
    def failure(self) -> OSError | None:
        return None if self._failed_with is None else OSError(*self._failed_with)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except OSError as error:
            self._failed_with = error.args
            raise


def load(path: Path) -> Run:
    """On NFS, a file that its run replaces goes stale under the reader. The path then leads to the new one."""
    pauses = iter(_STALE_PAUSES)
    while True:
        try:
            return _load_once(path)
        except OSError as error:
            pause = next(pauses, None) if error.errno == errno.ESTALE else None
            if pause is None:
                kind = TatamiError if error.errno in (errno.ESTALE, errno.EIO) else InputError
                beside = Path(f"{path}.h5")
                hint = f"; did you mean {beside}?" if error.errno == errno.ENOENT and beside.exists() else ""
                raise kind(f"{path} cannot be read: {error.strerror}{hint}") from None
            time.sleep(pause)


def load_result(path: Path) -> Run | list[Counts] | UnfinishedResultError:
    """A run's file, or JSON from `reweight` or `exact`."""
    try:
        with path.open("rb") as stream:
            is_run = stream.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        is_run = True  # `load` will try again, or say why not
    try:
        return load(path) if is_run else read_results(path)
    except UnfinishedResultError as error:
        return UnfinishedResultError(str(error).removeprefix(f"{path}: "))


def named_result(source: Counts | str | os.PathLike[str]) -> tuple[str, Run | list[Counts] | UnfinishedResultError]:
    """With its name, as `pooled` takes it."""
    return (repr(source), [source]) if isinstance(source, Counts) else (str(source), load_result(Path(source)))


def _load_once(path: Path) -> Run:
    foreign = UnreadableRunError(f"{path} is not a file of `tatami run`", "give the .h5 file that it wrote")
    with path.open("rb") as stream:  # one open file throughout, for a running job may replace the path at any time
        signature, watched = stream.read(len(_SIGNATURE)), _Watched(stream)
        try:
            if not _SIGNATURE.startswith(signature):
                raise foreign
            with h5py.File(watched, "r") as file:
                if str(file.attrs.get("format")) != str(np.bytes_(FORMAT)):
                    raise watched.failure or foreign
                if file.attrs["format_version"] > FORMAT_VERSION:
                    raise TatamiError(
                        f"{path} has format version {file.attrs['format_version']}, and this tatami reads up to "
                        f"{FORMAT_VERSION}; install a newer tatami"
                    )
                return read_run(file, str(path))
        except MemoryError as error:
            raise TatamiError(f"{path} is too large to load ({error}); use a machine with more memory") from None
        except _SIGNS_OF_DAMAGE as error:
            if watched.failure or getattr(error, "errno", None) == errno.ESTALE:
                raise watched.failure or error from None
            cause = str(error).partition("\n")[0][:200] if signature else "it is empty"
            cure = "restore it, or make it anew with `tatami run --overwrite`"
            raise UnreadableRunError(f"{path} is damaged or truncated ({cause})", cure) from None
