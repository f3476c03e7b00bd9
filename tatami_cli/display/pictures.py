"""This module shows the result of `draw`: a region, or some of its tilings, on the terminal or in a file."""

from math import inf
from pathlib import Path

from tatami_cli.api.draw import Subject
from tatami_cli.display import drawing, forms, tiling
from tatami_cli.display.streams import emit, printable, tell
from tatami_cli.model.region import Region
from tatami_cli.results.tables import titled
from tatami_cli.support.errors import InputError
from tatami_cli.support.files import write_whole


def is_text(output: Path | None) -> bool:
    return not output or output.suffix.lower() == ".txt"


def _write_text(path: Path, text: str, overwrite: bool) -> None:
    """Write a text file. Without `overwrite`, refuse to replace another text, since the user may have edited that
    mask."""
    if overwrite or not path.is_file():
        write_whole(path, text.encode())
        return
    with path.open(encoding="utf-8-sig", errors="replace") as old:
        if old.read(len(text) + 1) != text:
            raise InputError(f"{path} holds another text, and is kept; add --overwrite, or name another file with -o")


def require_picture(output: Path | None, overwrite: bool) -> None:
    """Raise an error if a picture cannot be written to this output file. This is checked before any input is read."""
    if output and output.suffix.lower() not in (".svg", ".png", ".pdf", ".txt"):
        raise InputError(f"{output} must end in .svg, .png, .pdf or .txt")
    if overwrite and not output:
        raise InputError("--overwrite is for the file of -o; name one, or leave it out")
    if output and not is_text(output):
        drawing.require_drawable(output)


def draw(subject: Subject, output: Path | None, overwrite: bool, arrows: bool) -> None:
    """Draw a region or its tilings into the file `output`, or on the terminal if there is none."""
    if not subject.tilings:
        _draw_region(subject.region, output, overwrite)
        return
    _draw_tilings(subject, output, overwrite, arrows)
    if output and subject.where:
        tell(tiling.caption(subject.region, subject.tilings[0]) + subject.where)


def _draw_region(region: Region, output: Path | None, overwrite: bool) -> None:
    """Draw a region without a tiling.

    As text, it is written as a mask, which is a grid of characters in which the user can then fix some tiles.
    """
    mask = "".join(line + "\n" for line in region.lines())
    if not output:
        emit(mask)
    elif is_text(output):
        _write_text(output, mask, overwrite)
    else:
        drawing.save(drawing.Sheet.of_region(region, titled(region)), output)
    for line in [f"Region: {titled(region)}.", *region.notes]:
        tell(line)


def _draw_tilings(subject: Subject, output: Path | None, overwrite: bool, arrows: bool) -> None:
    region, tilings, numbers, where = subject
    if arrows and not region.lattice.has_two_colours:
        raise InputError(
            f"--arrows needs the colours of a chessboard, and the {region} has an odd period; leave it out"
        )
    captions = [tiling.caption(region, each) + where for each in tilings]
    if output and not is_text(output):
        title = captions[0] if len(tilings) == 1 else titled(region)
        drawing.save(drawing.Sheet.of(region, tilings, title, arrows, numbers), output)
        return
    if numbers:
        captions = [f"Tiling {number} of the {caption}" for number, caption in zip(numbers, captions, strict=True)]
    columns = inf if output else forms.columns()
    text = "\n".join(
        tiling.side_by_side([tiling.as_lines(region, each, columns)])
        + (f"{printable(caption)}\n" if output else forms.paragraph(caption))
        for each, caption in zip(tilings, captions, strict=True)
    )
    if output:
        _write_text(output, text, overwrite)
    else:
        emit(text)
    if not tiling.fits_in_lines(region, columns):
        tell(f"Here {tiling.LETTERS}. For a picture, add -o tiling.svg.")
