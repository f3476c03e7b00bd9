"""Results go to standard output, and all else to standard error. A closed standard error never stops a run."""

import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress

from tatami_cli.support.errors import TatamiError, TatamiWarning

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ASCII = str.maketrans("─░│●" + "┌┐└┘├┤┬┴┼╴╵╶╷", "-#|*" + "+" * 13)


class _CheckedOutput(io.TextIOWrapper):
    """This standard output is flushed at each write, so that a write that fails makes the command fail."""

    def write(self, text: str) -> int:
        try:
            super().write(text)
            self.flush()
            os.close(os.dup(self.fileno()))  # NFS reports a full disk only when a descriptor is closed.
        except OSError as error:
            with suppress(OSError):
                self.close()  # Else Python would try the rest again as it exits.
            if isinstance(error, BrokenPipeError):
                sys.exit(128 + signal.SIGPIPE)
            raise TatamiError(f"cannot write the result: {error.strerror}") from None
        return len(text)


class _Closed(io.TextIOBase):
    """This stands in for a standard output that was closed at the start, and makes any write an error."""

    encoding = "utf-8"

    def write(self, text: str) -> int:
        raise TatamiError("cannot write the result: standard output is closed")


def take_over_streams() -> None:
    """Set up the streams of a command, so that exit code 0 means that all output was written, and each warning is
    one plain line."""
    if sys.stdout is None:
        sys.stdout = _Closed()
    elif sys.__stdout__ and sys.stdout is sys.__stdout__:
        descriptor = sys.__stdout__.fileno()
        os.set_blocking(descriptor, True)  # Another program may have left the pipe non-blocking.
        # A buffer finishes a write that was cut short. Under PYTHONUNBUFFERED, Python's own stream drops the rest.
        buffer = os.fdopen(descriptor, "wb", closefd=False)
        sys.stdout = _CheckedOutput(buffer, sys.__stdout__.encoding, "backslashreplace")
    told: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            print_warnings([str(message)])

    warnings.simplefilter("always", TatamiWarning)
    warnings.showwarning = show


def printable(text: str) -> str:
    """Return a user's text with escapes in place of the characters that could steer a terminal or break XML."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(line: str) -> None:
    """Print a line to standard error, and ignore any failure to write it."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        tell(f"Warning: {message}")


def emit(text: str) -> None:
    """Write text to standard output. Lines of boxes become ASCII if the encoding is not Unicode."""
    if not sys.stdout.encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    sys.stdout.write(text)
