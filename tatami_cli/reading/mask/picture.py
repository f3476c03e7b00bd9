"""From an image's file to its pixels. This is the only code that knows Pillow."""

import io
import re
import struct
import warnings
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli import limits
from tatami_cli.arrays import Floats
from tatami_cli.errors import InputError
from tatami_cli.reading.mask.marks import Doubt
from tatami_cli.reading.mask.netpbm import checked_netpbm

if TYPE_CHECKING:
    from PIL.Image import Image

Pixels = NDArray[np.uint8]  # [y, x, channel]: red, green and blue on a white page, and the opacity if that varies

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "PPM": rb"P[1-6]\s",
    "JPEG": rb"\xff\xd8\xff",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{4}\0{4}",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF.{4}WEBP",
}
_MOST_PIXELS = 8 * limits.CELLS  # a screenshot at 4K fits
_TOO_LARGE = (
    f"the image is past the limit of {limits.CELLS:,} cells (1024 x 1024), or of {_MOST_PIXELS:,} pixels; "
    "crop it, or scale it down"
)
_PNG_SIGNATURE_BYTES, _PNG_DEPTH_AT = 8, 24
_TIFF_PHOTOMETRIC, _WHITE_IS_ZERO = 262, 0
_PNG_METADATA = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")


class Picture(NamedTuple):
    pixels: Pixels
    brightness: Floats  # [y, x], from 0 for black to 1 for white


def strongest_channel(steps: NDArray[Any]) -> NDArray[Any]:
    """The greatest along the last axis. `max` takes ten times as long over so short an axis."""
    return reduce(np.maximum, np.moveaxis(steps, -1, 0))


def image_format(data: bytes) -> str | None:
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data, re.DOTALL)), None)


def decode_picture(data: bytes, doubt: Doubt) -> Picture:
    try:
        from PIL import Image, ImageOps
    except ImportError:
        raise InputError(
            'images need Pillow; install the extra with pip install ".[plot]" in the source folder'
        ) from None
    kind = image_format(data) or ""
    content = _without_metadata(data) if kind == "PNG" else data
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a large image, which is refused here, and of odd metadata
            image: Image.Image = Image.open(io.BytesIO(content), formats=[kind])
            if image.width * image.height > _MOST_PIXELS:  # only the header has been read so far
                raise InputError(_TOO_LARGE)
        if kind == "PPM":
            image = Image.open(io.BytesIO(checked_netpbm(data, doubt)), formats=[kind])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            animated = getattr(image, "is_animated", False)
            if kind == "PNG":
                _scale_transparent_tone(image, depth=content[_PNG_DEPTH_AT])
            if kind == "TIFF":
                _require_known_tones(image)
            picture = _on_white(ImageOps.exif_transpose(image) or image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError, LookupError, TypeError, struct.error):
        raise InputError("the image is damaged or cut short; save it again as PNG") from None
    if animated:
        doubt("it holds several images, and only the first was read; save the plan alone")
    return picture


def _without_metadata(png: bytes) -> bytes:
    """Pillow takes a PNG for damaged if its notes unpack to over 1 MB, as those of an editor may."""
    kept, start = [png[:_PNG_SIGNATURE_BYTES]], _PNG_SIGNATURE_BYTES
    while start < len(png):
        end = start + 12 + int.from_bytes(png[start : start + 4], "big")  # length, name, content, checksum
        if png[start + 4 : start + 8] not in _PNG_METADATA:
            kept.append(png[start:end])
        start = end
    return b"".join(kept)


def _scale_transparent_tone(image: "Image", depth: int) -> None:
    """Pillow brings a PNG's pixels to 8 bits, but not the tone that stands for transparent ones (tRNS)."""
    tone = image.info.get("transparency")
    if tone is None:
        return
    if image.mode == "L" and tone < 2**depth:
        image.info["transparency"] = tone * 255 // (2**depth - 1)
    elif image.mode == "RGB" and depth == 16:
        if any(channel % 257 for channel in tone):
            raise InputError("its transparent colour (tRNS) needs all 16 bits; save it with 8 bits for each channel")
        image.info["transparency"] = tuple(channel // 257 for channel in tone)


def _require_known_tones(tiff: Any) -> None:
    """Pillow tells black from white only up to 8 bits. Floats and wide integers do not say what their range is."""
    is_negative = tiff.mode.startswith("I") and tiff.tag_v2.get(_TIFF_PHOTOMETRIC) == _WHITE_IS_ZERO
    if tiff.mode in ("I", "F") or is_negative:
        raise InputError("its kind of TIFF leaves unclear which values are black; save it as PNG, with 8 bits")


def _on_white(image: "Image") -> Picture:
    """What is transparent shows a white page."""
    from PIL import Image

    if image.mode.startswith("I"):  # 16 bits, which a conversion would clip
        values = np.asarray(image)
        brightness = np.where(values == image.info.get("transparency"), 1, values / (2**16 - 1)).clip(0, 1)
        return Picture((255 * brightness).round().astype(np.uint8)[..., None].repeat(3, axis=-1), brightness)
    image = image.convert("RGBA")
    grey, opacity = np.moveaxis(np.asarray(image.convert("LA")), -1, 0)
    page = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    pixels = np.asarray(page.convert("RGB"))
    brightness = 1 - opacity / 255 * (1 - grey / 255)
    return Picture(np.dstack([pixels, opacity]) if np.ptp(opacity) else pixels, brightness)
