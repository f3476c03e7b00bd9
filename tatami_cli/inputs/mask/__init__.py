"""The readers of masks, which say where a region has cells: as text, as a NumPy array, or as a picture.

An ambiguous mask is refused, with advice on how to make it clear. In a picture, the *floor* is the region, and the
*ground* is the other colour. The *pitch* is the distance in pixels from one grid line to the next. Colours run from 0
to 255 in each channel.

The thresholds for pictures were set by judgement, and `scripts/surveys/paint_plans.py` checks them together.
"""

from tatami_cli.inputs.mask.file import MaskOptions, is_array_or_image, read_mask

__all__ = ["MaskOptions", "is_array_or_image", "read_mask"]
