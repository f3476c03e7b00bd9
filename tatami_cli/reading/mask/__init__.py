"""Masks, which say where a region has cells. What could be read in two ways is refused or doubted, by line."""

from tatami_cli.reading.mask.file import is_array_or_image, parse_mask_file
from tatami_cli.reading.mask.text import parse_mask

__all__ = ["is_array_or_image", "parse_mask", "parse_mask_file"]
