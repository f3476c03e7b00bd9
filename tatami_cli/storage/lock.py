"""One writer for each run's file.

The system drops the lock of a process that dies, so it is never stale. It is held on a file of its own, which leaves
the lock of the HDF5 file to readers.
"""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tatami_cli.errors import InputError, TatamiError, doubt
from tatami_cli.files import hidden_beside, remove_temporaries

_SHARED_MODE = 0o666  # so that a lock's file which we leave behind is not in another user's way


@contextmanager
def claim(path: Path) -> Iterator[None]:
    if (path.exists() and not path.is_file()) or Path(os.path.realpath(path)).is_symlink():  # or a loop of links
        raise InputError(f"{path} is not a regular file; name the run's file with -o")
    lock = hidden_beside(path.resolve(), "lock")
    handle = _acquire(lock, path)
    try:
        remove_temporaries(path.resolve())
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        if handle is not None:
            os.close(handle)


def _acquire(lock: Path, path: Path) -> int | None:
    """The descriptor that holds the lock; None where no lock can be had."""
    while True:
        handle = None
        try:
            handle = _open(lock, path)
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if handle is not None:
                os.close(handle)
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise InputError(
                        f"another run is writing {path}; wait for it, or choose another file with -o. If these are "
                        "the ranks of one MPI run, set TATAMI_MPI=1"
                    ) from None
            doubt(f"{path} cannot be locked ({error.strerror}); see to it that no second run writes this file.")
            with suppress(OSError):
                lock.unlink()
            return None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), lock.stat()):
                return handle
        os.close(handle)  # its last owner removed it as we opened it


def _open(lock: Path, path: Path) -> int:
    try:
        handle = os.open(lock, os.O_CREAT | os.O_RDWR, _SHARED_MODE)
    except OSError as error:
        if isinstance(error, PermissionError) and os.path.lexists(lock):
            return os.open(lock, os.O_RDONLY)  # another user's, which can be locked all the same
        kind = InputError if error.errno in (errno.ENOENT, errno.ENOTDIR) else TatamiError
        raise kind(f"cannot write {path}: {error.strerror}") from None
    with suppress(OSError):
        os.fchmod(handle, _SHARED_MODE)
    return handle
