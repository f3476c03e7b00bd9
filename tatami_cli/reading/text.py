"""The one reader of text files, whatever program saved them."""

import codecs
import re
from pathlib import Path

from tatami_cli.errors import InputError

UNREADABLE = "\ufffd"  # stands for bytes of a legacy code page, which are harmless in a comment

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if even == odd:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def decode(data: bytes) -> str:
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub("\r\r?\n|\r", "\n", text) if "\r" in text else text


def read_text(path: Path, most_bytes: int) -> str:
    """The messages of its errors leave it to the caller to name the file."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if data.startswith((b"\x89HDF", b"PK\3\4")):
        raise InputError("this is not a text file" + (", but HDF5, like a run's file" if data[0] == 0x89 else ""))
    if len(data) > most_bytes:
        raise InputError(f"the file is past the limit of {most_bytes // 2**20} MiB")
    return decode(data)
