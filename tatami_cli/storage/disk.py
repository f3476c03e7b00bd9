"""Writes that a kill, a full disk or a second writer cannot leave half done."""

import os
import re
import secrets
import stat
import zlib
from contextlib import suppress
from pathlib import Path

from tatami_cli.errors import InputError, TatamiError

_TOKEN_BYTES = 4
_LONGEST_NAME = 240  # bytes; a file's name has at most 255, and ours add to the user's
_TRIES = 3


def hidden_beside(path: Path, suffix: str) -> Path:
    """.NAME.suffix, beside the file that `path` leads to."""
    target = path.resolve()
    name = os.fsencode(target.name)
    stem = target.name if len(name) <= _LONGEST_NAME else f"{zlib.crc32(name):08x}"
    return target.with_name(f".{stem}.{suffix}")


def remove_temporaries(path: Path) -> None:
    """Those that killed runs have left."""
    prefix = hidden_beside(path, "")
    pattern = re.compile(re.escape(prefix.name) + rf"([0-9a-f]{{{2 * _TOKEN_BYTES}}}\.)?tmp")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, (entry.name for entry in prefix.parent.iterdir())):
            with suppress(OSError):
                prefix.with_name(name).unlink()


def require_writable(path: Path) -> None:
    """Renaming over a file needs no right to it, so its protection has to be honoured here."""
    anyone = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    if path.exists() and not (path.stat().st_mode & anyone and os.access(path, os.W_OK)):
        raise InputError(f"{path} is read-only; allow writing with chmod u+w, or choose another file with -o")


def replace_file(path: Path, content: bytes | memoryview) -> None:
    """Write a whole new file beside the old one, and rename it."""
    for tries_left in reversed(range(_TRIES)):
        # A name of its own, since a writer on another node may not see our lock.
        temporary = hidden_beside(path, f"{secrets.token_hex(_TOKEN_BYTES)}.tmp")
        try:
            with temporary.open("xb") as file:
                _inherit_rights(path, file.fileno())
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path.resolve())
            return _sync_folder(temporary.parent)
        except OSError as error:
            swept_away = isinstance(error, FileNotFoundError)  # by such a writer, as it started
            if not (swept_away and tries_left):
                kept = "; the file is left as it was" if path.exists() else ""
                raise TatamiError(f"cannot write {path}: {error.strerror}{kept}") from None
        finally:
            with suppress(OSError):
                temporary.unlink()


def _inherit_rights(path: Path, handle: int) -> None:
    """Give the new file the group, owner and mode of the old one, each as far as we may."""
    try:
        old = path.stat()
    except OSError:
        return
    for owner, group in [(-1, old.st_gid), (old.st_uid, -1)]:
        with suppress(OSError):
            os.fchown(handle, owner, group)
    with suppress(OSError):
        os.fchmod(handle, stat.S_IMODE(old.st_mode))


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
