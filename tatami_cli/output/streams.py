"""Results go to standard output and all else to standard error. A stream that is gone never costs a run."""

import io
import os
import re
import select
import signal
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tatami_cli.errors import TatamiError, TatamiWarning

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ASCII = str.maketrans("─░│●" + "┌┐└┘├┤┬┴┼╴╵╶╷", "-#|*" + "+" * 13)
_STDOUT = 1


class _WholeWriter(io.RawIOBase):
    """Standard output that takes every byte, or fails. Python's own drops the rest of a short write if unbuffered."""

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return _STDOUT

    def isatty(self) -> bool:
        return os.isatty(_STDOUT)

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        try:
            while rest:
                try:
                    rest = rest[os.write(_STDOUT, rest) :]
                except BlockingIOError:  # another program has made the pipe non-blocking
                    select.select([], [_STDOUT], [])
            os.close(os.dup(_STDOUT))  # NFS reports a full disk only when a descriptor is closed
        except BrokenPipeError:
            sys.exit(128 + signal.SIGPIPE)
        except OSError as error:
            raise TatamiError(f"cannot write the result: {error.strerror}") from None
        return len(content)


class _Closed(io.TextIOBase):
    encoding = "utf-8"

    def write(self, text: str) -> int:
        raise TatamiError("cannot write the result: standard output is closed")


def take_over_streams() -> None:
    """From here on, exit code 0 means that all output was written, and a warning is one plain line."""
    if sys.stdout is None:
        sys.stdout = _Closed()
    elif sys.__stdout__ and sys.stdout is sys.__stdout__:
        sys.stdout = io.TextIOWrapper(_WholeWriter(), sys.__stdout__.encoding, "backslashreplace", write_through=True)
    told: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            warn([str(message)])

    warnings.simplefilter("always", TatamiWarning)
    warnings.showwarning = show


def printable(text: str) -> str:
    """A user's text, with what could steer a terminal or break XML spelt out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(line: str) -> None:
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        tell(f"Warning: {message}")


def emit(text: str) -> None:
    if not sys.stdout.encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    sys.stdout.write(text)


def write_file(path: Path, content: bytes) -> None:
    """A figure or a drawing. One that cannot be written whole is not left behind."""
    opened = False
    try:
        with path.open("wb") as file:
            opened = True
            file.write(content)
    except OSError as error:
        if opened and path.is_file():
            with suppress(OSError):
                path.unlink()
        raise TatamiError(f"cannot write {path}: {error.strerror}") from None
