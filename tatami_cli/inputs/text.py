"""The reading and decoding of text files, whatever program saved them."""

import json
import re
from pathlib import Path

from tatami_cli.support.errors import InputError

# Decoding puts this character for each byte of a legacy code page. Such bytes are harmless in a comment.
UNREADABLE = "\ufffd"
LEGACY_ENCODING = "letters in a legacy encoding, such as Shift JIS or Windows-1252; save the file as UTF-8"

# These patterns tell the common kinds of binary file by their first bytes, so that a refusal can name the kind.
_BINARY_KINDS = [
    (rb"\x89HDF", "HDF5, like a run's file; `tatami reweight` gives its counts"),
    (rb"PK\x03\x04.{26}[ -~]{1,200}\.npy", "a NumPy archive (.npz); save the one array with numpy.save"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a spreadsheet or another archive; save the sheet as CSV"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb"(<\?xml.{0,400})?<svg", "a drawing in SVG; save it as PNG"),
    (rb"%PDF", "a PDF; save a plan as PNG"),
    (rb"\x1f\x8b", "compressed; unpack it first"),
]
# These control characters occur in nearly all binary data, and in no text.
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


class NotTextError(InputError):
    """A file that was read as text is binary, and its first bytes do not show a known format."""


def text_of(data: bytes) -> str:
    """Decode bytes in UTF-8, UTF-16 or UTF-32, whichever they are, and drop any byte order mark."""
    return data.decode(json.detect_encoding(data), errors="replace").replace("\ufeff", "")


def decode(data: bytes) -> str:
    """Return the text of a file with Unix line ends. Refuse a binary file, and name its kind if that is known."""
    for start, kind in _BINARY_KINDS:
        if re.match(start, data, re.DOTALL):
            raise InputError(f"this is not a text file, but {kind}")
    text = text_of(data).removesuffix("\x1a")
    if _CONTROL.search(text):
        raise NotTextError("this is not a text file")
    return re.sub("\r\r?\n|\r", "\n", text) if "\r" in text else text


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """Return the content of a file, and refuse one that is unreadable or too large. The caller adds the file's name."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    require_size(data, most_bytes)
    return data


def require_size(data: bytes, most_bytes: int) -> None:
    if len(data) > most_bytes:
        raise InputError(f"the file is past the limit of {most_bytes // 2**20} MiB")


def read_text(path: Path, most_bytes: int) -> str:
    return decode(read_bytes(path, most_bytes))
