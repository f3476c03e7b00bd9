"""Failures that are explained in one message, each with its exit code."""


class TatamiError(Exception):
    """The job failed: a full disk, a damaged file, data from which no count follows."""

    exit_code = 1


class InputError(TatamiError, ValueError):
    """The input is wrong, or past a limit. Nothing was written."""

    exit_code = 2


def shown(value: object, most: int = 60) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**most:
        return "a number of very many digits"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."
