"""A region as it was understood, so that a misread mask is seen."""

from tatami_cli.model.region import Region
from tatami_cli.output.streams import tell

_PICTURE = 48, 78  # the most lines and columns


def titled(region: Region) -> str:
    return f"{region} ({region.label})" if region.label else str(region)


def show_region(region: Region) -> None:
    tell(f"Region: {region}; N goes up to {region.lattice.n_max:,}.")
    if region.shape == "mask":
        step = max(-(-size // most) for size, most in zip(region.mask.shape, _PICTURE, strict=True))
        for line in region.lines()[::step]:
            tell("  " + line[::step])
        if step > 1:
            tell(f"  (one row and column in {step})")
