"""The one reader of text files, whatever program saved them."""

import codecs
import re
from pathlib import Path

from tatami_cli.errors import InputError

UNREADABLE = "\ufffd"  # stands for bytes of a legacy code page, which are harmless in a comment
LEGACY_ENCODING = "letters in a legacy encoding, such as Shift JIS or Windows-1252; save the file as UTF-8"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BINARY_KINDS = [  # by the bytes with which they start
    (rb"\x89HDF", "HDF5, like a run's file; `tatami reweight` gives its counts"),
    (rb"PK\x03\x04.{26}[ -~]{1,200}\.npy", "a NumPy archive (.npz); save the one array with numpy.save"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a spreadsheet or another archive; save the sheet as CSV"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|BM.{4}\0{4}|II\*\0|MM\0\*|RIFF.{4}WEBP", "an image"),
    (rb".{4}ftyp(hei|mif|avi)|8BPS|gimp xcf", "an image of a kind that is not read; save it as PNG"),
    (rb"(<\?xml.{0,400})?<svg", "a drawing in SVG; save it as PNG"),
    (rb"%PDF", "a PDF; save a plan as PNG"),
    (rb"\x1f\x8b", "compressed; unpack it first"),
]
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")  # in no text, and in nearly all binary data
_SNIFFED_BYTES = 400
_LEAST_ZERO_SHARE = 0.1  # of the bytes of UTF-16; it is a half for plain ASCII, and less with comments in Japanese


def encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) <= _LEAST_ZERO_SHARE * len(start):
        return "utf-8"
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def decode(data: bytes) -> str:
    """The text, with plain line ends."""
    for start, kind in _BINARY_KINDS:
        if re.match(start, data, re.DOTALL):
            raise InputError(f"this is not a text file, but {kind}")
    text = data.decode(encoding_of(data), errors="replace").replace("\ufeff", "").removesuffix("\x1a")
    if _CONTROL.search(text):
        raise InputError("this is not a text file")
    return re.sub("\r\r?\n|\r", "\n", text) if "\r" in text else text


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The messages of its errors leave it to the caller to name the file."""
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
