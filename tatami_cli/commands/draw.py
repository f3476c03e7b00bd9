from pathlib import Path

import click

from tatami_cli.commands import FILE, Command


@click.command(cls=Command)
@click.argument("path", metavar="RUN.h5", type=FILE)
@click.option("-o", "--output", type=FILE, help="A .svg or .txt file, in place of the terminal.")
def draw(path: Path, output: Path | None) -> None:
    """Draw a tiling at the lowest N that a run has met.

    Points at which four tiles meet are marked.

    \b
    Example:
      tatami draw square.h5 -o tiling.svg
    """
    from tatami_cli import storage
    from tatami_cli.errors import InputError
    from tatami_cli.output import tiling
    from tatami_cli.output.streams import emit, write_file

    if output and output.suffix.lower() not in (".svg", ".txt"):
        raise InputError(f"{output} must end in .svg or .txt")
    run = storage.load(path)
    picture = tiling.as_svg if output and output.suffix.lower() == ".svg" else tiling.as_text
    drawing = picture(run.spec.region, run.lowest_tiling())
    if output:
        write_file(output, drawing.encode())
    else:
        emit(drawing)
