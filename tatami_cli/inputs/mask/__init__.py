"""The files of masks, which say where a region has cells. What has two readings is refused, with its cure."""

from tatami_cli.inputs.mask.file import is_array_or_image, read_mask
from tatami_cli.inputs.mask.options import MaskOptions

__all__ = ["MaskOptions", "is_array_or_image", "read_mask"]
