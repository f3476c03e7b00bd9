"""Failures that are explained in one message, each with its exit code; and doubts, which let the work go on."""

import warnings

JOINT_CURE = "count anew with --set run.joint=true, into another file"


class TatamiError(Exception):
    """The job failed: a full disk, a damaged file, data from which no count follows."""

    exit_code = 1


class InputError(TatamiError, ValueError):
    """The input is wrong, or past a limit. Nothing was written."""

    exit_code = 2


class UnreadableRunError(TatamiError):
    """A file is not a whole run. The cure depends on whether it was to be read or written."""

    def __init__(self, fault: str, cure: str) -> None:
        super().__init__(fault, cure)  # pickling calls the class with these, as when a pool of processes passes it on
        self.fault = fault

    def __str__(self) -> str:
        return "; ".join(self.args)


class ChangedFileError(TatamiError):
    """Another writer has changed a run's file, so no later save may replace it either."""


class Interrupted(BaseException):
    """Ctrl-C has been dealt with, and the user has been told. All that is left is to die of it."""


class TatamiWarning(UserWarning):
    """The input or the machine may not be what the user thinks."""


def warn(message: str) -> None:
    """An ordinary Python warning, which the commands print as one line."""
    warnings.warn(message, TatamiWarning, stacklevel=2)


def shown(value: object, most: int = 60) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**most:
        return "a number of very many digits"
    try:
        text = str(value).lower() if isinstance(value, bool) else repr(value)
    except ValueError:  # Python will not print an integer of over 4,300 digits
        return "a value with very many digits"
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(number: int, noun: str) -> str:
    """Such as "1 thread" or "2 threads"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
