"""Make sure that a run's file has only one writer.

A lock turns a second run away before it starts. The system drops the lock of a process that dies, so it is never stale.
It is held on a separate file, which leaves the lock of the HDF5 file to readers. Not every file system has locks, and
other programs do not ask for ours. So each save also makes sure that the file is still as this run left it.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from tatami_cli.montecarlo.records.run import Run
from tatami_cli.storage.additions import with_additions
from tatami_cli.storage.loading import load
from tatami_cli.storage.saving import SIGNS_OF_DAMAGE, image_of
from tatami_cli.support.errors import ChangedFileError, InputError, TatamiError, UnreadableRunError, warn
from tatami_cli.support.files import cannot_write, hidden_beside, remove_temporaries, write_whole

# Anyone may write the lock file, so that one which a killed run leaves behind is not in another user's way.
_SHARED_MODE = 0o666


class RunFile:
    """The file that a run writes. Its name is resolved once, so a later change of a link or of the working folder has
    no effect.
    """

    def __init__(self, name: Path) -> None:
        self.name, self.path = name, Path(os.path.realpath(name))
        # This says why the file could not be locked, until the user has been told.
        self.lock_failure: str | None = None
        # These are the hashes of the contents that this run has found in the file, or written to it.
        self._replaceable: set[bytes] = set()
        # This is the content of the file as it was found, if a user has added data to it.
        self._annotated: bytes | None = None

    def take_over(self, overwrite: bool) -> Run | None:
        """Return the run that the file holds, or None if there is no file yet or it is to be overwritten."""
        if not (found := self._digest()):
            return None
        self._replaceable = {found}
        if overwrite:
            return None
        try:
            run = load(self.path, str(self.name))
        except UnreadableRunError as error:
            raise TatamiError(f"{error.fault}; choose another file with -o, or replace it with --overwrite") from None
        with self._keeping_additions():
            self._annotated = with_additions(self.path, run)
        return run

    def save(self, run: Run) -> None:
        """Replace the file by one that holds this run, together with whatever a user had added to it."""
        with self._keeping_additions() if self._annotated else nullcontext():
            image = image_of(run, self._annotated)
        digest = hashlib.sha256(image).digest()
        self._replaceable.add(digest)  # NFS may report an error for a renaming that it has done.
        write_whole(self.path, image, before_replacing=self._require_unchanged)
        self._replaceable = {digest}
        if cause := self.lock_failure:  # Until now the cause may have been a folder that cannot be written at all.
            self.lock_failure = None
            warn(f"{self.name} cannot be locked ({cause}); if a second run writes it, one of the two will stop.")

    def save_beside(self, run: Run) -> Path:
        """Save the run beside its file, under a new name that `*.h5` does not match, and return that path."""
        path = self.path.with_suffix(f".rescued-{os.urandom(4).hex()}")
        write_whole(path, image_of(run, self._annotated))
        return path

    @contextmanager
    def _keeping_additions(self) -> Iterator[None]:
        """Turn an error of HDF5, while a user's additions are read or copied, into a message for the user."""
        try:
            yield
        except SIGNS_OF_DAMAGE as error:
            raise TatamiError(
                f"{self.name} is damaged, or has an addition that cannot be kept ({error}); restore it, or move that "
                "addition to another file"
            ) from None

    def _require_unchanged(self) -> None:
        if (found := self._digest()) and found not in self._replaceable:
            raise ChangedFileError(f"another run or program has changed {self.name}, so it is left as it is")

    def _digest(self) -> bytes | None:
        """Return a hash of the file's content, or None if there is no file. A mere `touch` does not change it."""
        digest = hashlib.sha256()
        try:
            with self.path.open("rb") as stream:
                for chunk in iter(stream.read1, b""):
                    digest.update(chunk)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise cannot_write(self.name, error) from None
        return digest.digest()


@contextmanager
def claim(name: Path) -> Iterator[RunFile]:
    """Lock a run's file for the length of the context, and refuse if another run holds the lock.

    If no lock can be had at all, go on without one. A finished run in a read-only folder needs none.
    """
    from filelock import FileLock, Timeout  # Commands that only read should not wait for this import.

    file = RunFile(name)
    try:
        if (name.exists() and not name.is_file()) or file.path.is_symlink():  # Only a loop of links ends in a link.
            raise InputError(f"{name} is not a regular file; name the run's file with -o")
        file.path.parent.stat()  # filelock would make a folder that is missing, such as a misspelt one.
    except OSError as error:
        raise cannot_write(name, error) from None
    lock_path = hidden_beside(file.path, "lock")
    is_new = not os.path.lexists(lock_path)
    lock = FileLock(lock_path, mode=_SHARED_MODE, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing {name}; wait for it, or choose another file with -o. If these are the ranks of "
            "one MPI run, set TATAMI_MPI=1"
        ) from None
    except OSError as error:
        file.lock_failure = f"{lock_path.name}: {error.strerror}"
        if is_new:  # One that was there before may be held by another run.
            with suppress(OSError):
                lock_path.unlink()
    try:
        remove_temporaries(file.path)
        yield file
    finally:
        if lock.is_locked:
            with suppress(OSError):
                lock_path.unlink()
            with suppress(OSError):
                lock.release()
