"""Atomic writing: a file is replaced whole or not at all, whatever a kill, a full disk or a second writer does."""

import errno
import os
import re
import shutil
import stat
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tatami_cli.support.errors import InputError, TatamiError

# A temporary file has this many random bytes in its name, so that two writers do not collide.
_TOKEN_BYTES = 4
# A file's name may have 255 bytes. This leaves room for what `hidden_beside` adds to the user's name.
_LONGEST_NAME = 240
_FAULTS_OF_THE_NAME = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG)


def write_whole(path: Path, content: bytes, *, before_replacing: Callable[[], None] = lambda: None) -> None:
    """Give the file this content, or raise a TatamiError and leave it as it was.

    A link is followed, and stays a link. The old file's rights are kept, and a read-only one is refused. A pipe or a
    device is simply written to. `before_replacing` is called at the last moment, and may raise to keep the old file.
    """
    try:
        require_writable(path)
        if _is_special(path):
            path.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content, before_replacing)
    except OSError as error:
        raise cannot_write(path, error) from None


def file_to_write(name: str | os.PathLike[str]) -> Path:
    """Return the name of an output file as a Path. Refuse a folder's name such as "out/", whose
    slash Path would drop.
    """
    if os.fspath(name).rpartition(os.sep)[2] in ("", ".", ".."):
        raise InputError(f"{os.fspath(name)!r} names a folder; give the name of a file in it")
    return Path(name)


def cannot_write(path: Path, error: OSError) -> TatamiError:
    """Turn the system's error into ours, which is an InputError if the file's name is at fault."""
    kind = InputError if error.errno in _FAULTS_OF_THE_NAME else TatamiError
    return kind(f"cannot write {path}: {error.strerror}")


def require_writable(path: Path) -> None:
    """Refuse a read-only file. Renaming over a file needs no right to it, so the system would not."""
    anyone = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    if path.is_file() and not (path.stat().st_mode & anyone and os.access(path, os.W_OK)):
        raise InputError(f"{path} is read-only; allow writing with chmod u+w, or choose another file with -o")


def hidden_beside(target: Path, suffix: str) -> Path:
    """Return the path .NAME.suffix in the folder of `target`. A very long NAME is replaced by its checksum."""
    name = os.fsencode(target.name)
    stem = target.name if len(name) <= _LONGEST_NAME else f"{zlib.crc32(name):08x}"
    return target.with_name(f".{stem}.{suffix}")


def remove_temporaries(target: Path) -> None:
    """Remove the unfinished copies of this file that killed writers have left."""
    prefix = hidden_beside(target, "")
    pattern = re.compile(re.escape(prefix.name) + rf"([0-9a-f]{{{2 * _TOKEN_BYTES}}}\.)?tmp")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, (entry.name for entry in prefix.parent.iterdir())):
            with suppress(OSError):
                prefix.with_name(name).unlink()


def _is_special(path: Path) -> bool:
    """Tell whether the path exists and is no regular file, but for example a pipe or a device."""
    try:
        return not stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return False


def _replace(target: Path, content: bytes, before_replacing: Callable[[], None]) -> None:
    """Write a whole new file beside the old one, under a name that no other writer has, and rename it."""
    temporary = hidden_beside(target, f"{os.urandom(_TOKEN_BYTES).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                _copy_rights(target, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        before_replacing()
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(target.parent)


def _copy_rights(old: Path, new: Path) -> None:
    """Give the new file the group, ACL, extended attributes, mode and owner of the old one, each as far as we may."""
    status = old.stat()
    with suppress(OSError):
        os.chown(new, -1, status.st_gid)
    with suppress(OSError, AttributeError):  # Only Linux has this call. It drops what the folder's ACL has handed down.
        os.removexattr(new, "system.posix_acl_access")
    with suppress(OSError):
        shutil.copystat(old, new)
    with suppress(OSError):
        os.chown(new, status.st_uid, -1)


def _sync_folder(folder: Path) -> None:
    """Flush a folder to the disk, so that a rename in it survives a power cut."""
    with suppress(OSError):  # Not every file system can flush a folder.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
