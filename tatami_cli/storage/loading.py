"""Open a run's file or a saved result, and tell a damaged file from one that cannot be read just now."""

import errno
import io
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tatami_cli.inputs.result import Builder, UnfinishedResultError, counts_in, read_results
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.counts import Counts
from tatami_cli.results.exact import require_plain
from tatami_cli.storage.saving import FORMAT, SIGNS_OF_DAMAGE
from tatami_cli.storage.signature import is_hdf5
from tatami_cli.storage.upgrade import read_run, upgraded_result
from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, TatamiError, UnreadableRunError

# A file that has gone stale on NFS is opened again after each of these pauses, in seconds. They were set by judgement.
_STALE_PAUSES = [0, 0.05, 0.2, 1]


class _Watched:
    """A wrapper of an open file that remembers any error of the operating system, which HDF5 would report as damage."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream = stream
        # Only the error's arguments are kept. Its traceback would keep HDF5's handles alive, and h5py would crash at
        # exit.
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


def load(path: Path, name: str | None = None) -> Run:
    """Read and return the run in the HDF5 file or the pipe at `path`.

    Messages call it `name`, which by default is its path. On NFS, an open file goes stale if a running
    simulation replaces it with a new save. The new file is then read from the same path.
    """
    name, pauses = name or str(path), iter(_STALE_PAUSES)
    while True:
        try:
            with _as_a_file(path) as file:
                return _load_once(file, name)
        except OSError as error:
            pause = next(pauses, None) if error.errno == errno.ESTALE else None
            if pause is None:
                kind = TatamiError if error.errno in (errno.ESTALE, errno.EIO) else InputError
                beside = Path(f"{path}.h5")
                hint = f"; did you mean {beside}?" if error.errno == errno.ENOENT and beside.exists() else ""
                raise kind(f"{name} cannot be read: {error.strerror}{hint}") from None
            time.sleep(pause)


def load_result(path: Path, build: Builder = counts_in) -> Run | list[Counts] | UnfinishedResultError:
    """Return the run in an HDF5 file, or the counts in a JSON file from `reweight` or `exact`.

    For the JSON of a command that was stopped early, the error is returned and not raised, so that it can be left out.
    """
    with _as_a_file(path) as file:
        try:
            return load(file, str(path))
        except UnreadableRunError:
            if is_hdf5(file):
                raise
        try:
            return list(map(upgraded_result, read_results(file, build)))
        except InputError as error:
            fault = str(error).removeprefix(f"{file}: ")
            if isinstance(error, UnfinishedResultError):
                return UnfinishedResultError(fault)
            raise InputError(f"{path}: {fault}") from None


def named_result(source: Counts | str | os.PathLike[str]) -> tuple[str, Run | list[Counts] | UnfinishedResultError]:
    """Return a name for messages and the content of a result, which is given as counts or as the path of a file."""
    if isinstance(source, Counts):
        return repr(source), [require_plain(source)]
    return str(source), load_result(Path(source))


@contextmanager
def _as_a_file(path: Path) -> Iterator[Path]:
    """Yield a path that allows random access, which HDF5 needs. The content of a pipe is copied to a temporary file."""
    try:
        is_a_pipe = path.is_fifo()
    except OSError:  # Opening it will say why.
        is_a_pipe = False
    if not is_a_pipe:
        yield path
        return
    most_bytes = machine.usable_memory()
    with path.open("rb") as pipe, tempfile.NamedTemporaryFile(prefix="tatami-") as copy:
        while chunk := pipe.read1():
            copy.write(chunk)
            if copy.tell() > most_bytes:
                raise TatamiError(f"{path} is too large to load; use a machine with more memory")
        copy.flush()
        yield Path(copy.name)


def _load_once(path: Path, name: str) -> Run:
    """Read the run in a file, and turn each kind of failure into its own message. Errors of the system pass through."""
    foreign = UnreadableRunError(f"{name} is not a file of `tatami run`", "give the .h5 file that it wrote")
    # The file is opened only once, since a running job may replace it at any time.
    with path.open("rb") as stream:
        watched = _Watched(stream)
        try:
            with h5py.File(watched, "r") as file:
                if str(file.attrs.get("format")) != str(np.bytes_(FORMAT)):
                    raise watched.failure or foreign
                return read_run(file, name)
        except MemoryError as error:
            raise TatamiError(f"{name} is too large to load ({error}); use a machine with more memory") from None
        except SIGNS_OF_DAMAGE as error:
            if watched.failure or getattr(error, "errno", None) == errno.ESTALE:
                raise watched.failure or error from None
            is_empty = path.is_file() and not path.stat().st_size
            if not (is_empty or is_hdf5(path)):
                raise foreign from None
            cause = "it is empty" if is_empty else str(error).partition("\n")[0][:200]
            cure = "restore it, or make it anew with `tatami run --overwrite`"
            raise UnreadableRunError(f"{name} is damaged or truncated ({cause})", cure) from None
