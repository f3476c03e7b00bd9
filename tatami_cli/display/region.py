"""A region as it was understood, so that a misread mask is seen."""

from math import ceil

from tatami_cli.display.streams import tell
from tatami_cli.model.region import Region

_PICTURE = 48, 78  # the most lines and columns
_THUMBNAIL = 16, 40  # of a larger mask, so that it does not push a warning off the screen


def titled(region: Region) -> str:
    return f"{region} ({region.label})" if region.label else str(region)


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
