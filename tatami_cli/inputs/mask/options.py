"""How a mask is to be read."""

from typing import NamedTuple


class MaskOptions(NamedTuple):
    """These are the keys of [region] that settle how a mask is read; None stands for one that was left out."""

    cell_size: float | None = None
    invert: bool | None = None
