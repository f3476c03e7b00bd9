"""The decoding of an image's file into pixels. No other module of the reader uses Pillow."""

import io
import re
import struct
import warnings
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support import limits
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError

# Pixels have the axes [y, x, channel]. The channels are red, green and blue as seen on a white page, and then the
# opacity if that varies.
Pixels = NDArray[np.uint8]

_FORMATS = ["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM"]
# An image may have this many pixels, which is enough for a screenshot at 4K.
_MOST_PIXELS = 8 * limits.CELLS
_TOO_LARGE = (
    f"the image is past the limit of {limits.CELLS:,} cells (1024 x 1024), or of {_MOST_PIXELS:,} pixels; "
    "crop it, or scale it down"
)
# This is the code by which a TIFF says that 0 stands for black.
_BLACK_IS_ZERO = 1
_SAVE_AGAIN = "save it again as PNG, with 8 bits for each channel"


class Picture(NamedTuple):
    pixels: Pixels
    # The brightness [y, x] runs from 0 for black to 1 for white.
    brightness: Floats


def strongest_channel(steps: NDArray[Any]) -> NDArray[Any]:
    """Return the maximum over the last axis, the colour channels. NumPy's `max` is ten times slower on so short an
    axis.
    """
    return reduce(np.maximum, np.moveaxis(steps, -1, 0))


def decode_picture(data: bytes) -> Picture:
    try:
        from PIL import Image, ImageOps, UnidentifiedImageError
    except ImportError:
        raise InputError(
            'this is no mask in text, and images need Pillow; install the extra with pip install ".[plot]" in the '
            "source folder"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of a large image, which is refused here, and of odd notes.
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            if image.width * image.height > _MOST_PIXELS:  # Only the header has been read so far.
                raise InputError(_TOO_LARGE)
            if getattr(image, "is_animated", False):
                raise InputError("it holds several images; save the plan alone")
            if _has_unclear_tones(image):
                raise InputError(f"the tones of its kind of {image.format} cannot be read; {_SAVE_AGAIN}")
            if image.format == "PPM":
                _require_raster_of_its_size(image, data)
            return _on_white(ImageOps.exif_transpose(image) or image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise InputError("this is not a text file, nor an image that can be read; save it as PNG") from None
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError, LookupError, TypeError, struct.error) as error:
        raise InputError(f"the image cannot be read (Pillow says: {str(error)[:100]}); {_SAVE_AGAIN}") from None


def _has_unclear_tones(image: Any) -> bool:
    """Tell whether Pillow would decode this image with wrong brightness or transparency values.

    Pillow does not rescale every bit depth, nor the colour that stands for "transparent" in a PNG that has
    other than 8 bits.
    """
    if image.format == "PNG":
        return "transparency" in image.info and image.mode in ("L", "RGB") and image.tile[0][3] != image.mode
    if image.format == "TIFF" and image.mode.startswith("I"):
        tags = image.tag_v2.named()
        return (
            image.mode == "I"
            or tags.get("BitsPerSample") != (16,)
            or tags.get("PhotometricInterpretation") != _BLACK_IS_ZERO
        )
    return bool(image.mode == "F")


def _require_raster_of_its_size(image: Any, data: bytes) -> None:
    """Refuse a PBM, PGM or PPM whose data do not match the size in its header.

    Such a header is often typed by hand, and Pillow drops any surplus pixels in silence.
    """
    (width, height), start, is_bits = image.size, image.tile[0][2], image.mode == "1"
    raster, row = data[start:], width * len(image.getbands())
    if data[1:2] in b"123":
        lines = [re.findall(rb"\d" if is_bits else rb"\d+", line.partition(b"#")[0]) for line in raster.splitlines()]
        lengths = [len(line) for line in lines if line]
        is_transposed = 1 < height != width > 1 and lengths == [height * row // width] * width
        fits = sum(lengths) == row * height and not is_transposed
    else:
        size = height * ((row + 7) // 8 if is_bits else row * (1 + (int(data[:start].split()[-1]) > 255)))
        fits = len(raster) == size or (raster[size:] == b"\n" and not raster[:1].isspace())
    if not fits:
        raise InputError(
            f"its header gives a width of {width:,} and then a height of {height:,}, which is not what follows; "
            "correct the header, or save the picture again as PNG"
        )


def _on_white(image: Any) -> Picture:
    """Return the pixels and the brightness of an image as it looks on a white page, which shows where it is
    transparent.
    """
    from PIL import Image

    # This mode has 16 bits, which Pillow's conversion would clip to 8.
    if image.mode.startswith("I"):
        values = np.asarray(image)
        brightness = np.where(values == image.info.get("transparency"), 1, values / (2**16 - 1)).clip(0, 1)
        return Picture((255 * brightness).round().astype(np.uint8)[..., None].repeat(3, axis=-1), brightness)
    image = image.convert("RGBA")
    grey, opacity = np.moveaxis(np.asarray(image.convert("LA")), -1, 0)
    page = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    pixels = np.asarray(page.convert("RGB"))
    brightness = 1 - opacity / 255 * (1 - grey / 255)
    return Picture(np.dstack([pixels, opacity]) if np.ptp(opacity) else pixels, brightness)
