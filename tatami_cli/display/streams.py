"""Results go to standard output and all else to standard error. A stream that is gone never costs a run."""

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
    """Standard output that is flushed at each write, so that a failure is that of the command."""

    def write(self, text: str) -> int:
        try:
            super().write(text)
            self.flush()
            os.close(os.dup(self.fileno()))  # NFS reports a full disk only when a descriptor is closed
        except OSError as error:
            with suppress(OSError):
                self.close()  # Else Python would try the rest again as it exits.
            if isinstance(error, BrokenPipeError):
                sys.exit(128 + signal.SIGPIPE)
            raise TatamiError(f"cannot write the result: {error.strerror}") from None
        return len(text)


class _Closed(io.TextIOBase):
    encoding = "utf-8"

    def write(self, text: str) -> int:
        raise TatamiError("cannot write the result: standard output is closed")


def take_over_streams() -> None:
    """From here on, exit code 0 means that all output was written, and a warning is one plain line."""
    if sys.stdout is None:
        sys.stdout = _Closed()
    elif sys.__stdout__ and sys.stdout is sys.__stdout__:
        descriptor = sys.__stdout__.fileno()
        os.set_blocking(descriptor, True)  # Another program may have left the pipe otherwise.
        # A buffer retries a short write, whose rest Python's own stream drops under PYTHONUNBUFFERED.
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
    """A user's text, with what could steer a terminal or break XML spelt out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(line: str) -> None:
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        tell(f"Warning: {message}")


def emit(text: str) -> None:
    if not sys.stdout.encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    sys.stdout.write(text)
