"""The errors, each with one message and an exit code, and the warnings, which let the work go on."""

import warnings

JOINT_CURE = "count anew with --set run.joint=true, into another file"


class TatamiError(Exception):
    """The job failed, for example on a full disk, a damaged file, or data from which no count follows."""

    exit_code = 1


class InputError(TatamiError, ValueError):
    """The input is wrong, or past a limit. Nothing was written."""

    exit_code = 2


class UnreadableRunError(TatamiError):
    """A file does not hold a readable Monte Carlo run.

    The message is `fault`, which says what is wrong, followed by the advice `cure`. `fault` is also kept by
    itself, since a caller that meant to write the file gives other advice.
    """

    def __init__(self, fault: str, cure: str) -> None:
        # Pickling calls the class with these arguments, as when a pool of processes passes the error on.
        super().__init__(fault, cure)
        self.fault = fault

    def __str__(self) -> str:
        return "; ".join(self.args)


class ChangedFileError(TatamiError):
    """Another process has changed a run's file, so this process must not save over it, now or later."""


class Interrupted(BaseException):
    """The user pressed Ctrl-C, and the work has stopped and said so. The command now only has to
    exit by that signal.
    """


class TatamiWarning(UserWarning):
    """The category of warnings that the input or the machine may not be what the user thinks."""


def warn(message: str) -> None:
    """Issue a `TatamiWarning` through Python's warnings. The commands print it as one line."""
    warnings.warn(message, TatamiWarning, stacklevel=2)


def shown(value: object, most: int = 60) -> str:
    """Format a user's value for a message, cut to at most `most` characters."""
    if isinstance(value, int) and abs(value) > 10**most:
        return "a number of very many digits"
    try:
        text = str(value).lower() if isinstance(value, bool) else repr(value)
    except ValueError:  # Python will not print an integer of over 4,300 digits.
        return "a value with very many digits"
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(number: int, noun: str) -> str:
    """Return a number with its noun in the singular or the plural, such as "1 thread" or "2 threads"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
