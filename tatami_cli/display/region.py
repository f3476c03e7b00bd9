"""This module echoes a region as it was understood, so that the user notices a mask that was misread."""

from math import ceil

from tatami_cli.display.streams import tell
from tatami_cli.model.region import Region

# A mask is echoed whole if it has at most so many lines and columns. A larger one is reduced to the second size, so
# that it does not push a warning off the screen. Both were set by judgement.
_PICTURE = 48, 78
_THUMBNAIL = 16, 40


def show_region(region: Region) -> None:
    tell(f"Region: {region}; N goes up to {region.lattice.n_max:,}.")
    if region.shape == "mask":
        fits = all(size <= most for size, most in zip(region.mask.shape, _PICTURE, strict=True))
        step = 1 if fits else max(ceil(size / most) for size, most in zip(region.mask.shape, _THUMBNAIL, strict=True))
        for line in region.lines()[::step]:
            tell("  " + line[::step])
        key = "# is a free cell; o, <> and ^ over v are placed tiles" if region.placed else "# is a cell"
        tell(f"  ({key})" if fits else f"  ({key}; one row and column in {step} is shown)")
    for note in region.notes:
        tell(note)
