"""One writer for each file, and writes that a kill or a full disk cannot leave half done."""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tatami_cli.errors import InputError, TatamiError


def _beside(path: Path, suffix: str) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name}.{suffix}")


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """The system drops the lock of a process that dies, so it is never stale. The lock on the HDF5 file itself is left
    to readers."""
    if (path.exists() and not path.is_file()) or Path(os.path.realpath(path)).is_symlink():  # or a loop of links
        raise InputError(f"{path} is not a regular file; name the run's file with -o")
    lock = _beside(path, "lock")
    while True:
        try:
            handle = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        except OSError as error:
            kind = InputError if error.errno in (errno.ENOENT, errno.ENOTDIR) else TatamiError
            raise kind(f"cannot write {path}: {error.strerror}") from None
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(handle)
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"another run is writing {path}; wait for it, or choose another file with -o"
                ) from None
            raise TatamiError(f"cannot lock {path}: {error.strerror}; use a file system that has locks") from None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), lock.stat()):
                break
        os.close(handle)  # its last owner removed it as we opened it
    try:
        _beside(path, "tmp").unlink(missing_ok=True)
        yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(handle)


def replace_file(path: Path, content: bytes) -> None:
    """For a path that is claimed."""
    temporary = _beside(path, "tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, temporary)
        temporary.replace(path.resolve())
    except OSError as error:
        with suppress(OSError):
            temporary.unlink()
        kept = "; the file still holds the last checkpoint" if path.exists() else ""
        raise TatamiError(f"cannot write {path}: {error.strerror}{kept}") from None
    with suppress(OSError):  # not every file system can sync a folder
        folder = os.open(temporary.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
