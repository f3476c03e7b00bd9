"""The command `tatami draw`, and the option --arrows, which `tatami tilings` shares."""

from pathlib import Path

import click

from tatami_cli.cli import output_option, set_option, single_option
from tatami_cli.support.errors import InputError

arrows_option = click.option(
    "--arrows", is_flag=True,
    help="In a figure, colour each domino by the direction from its black cell to its white one on a chessboard.",
)  # fmt: skip


def require_figure_for_arrows(output: Path | None) -> None:
    if not output or output.suffix.lower() == ".txt":
        raise InputError("--arrows colours a figure, and text has no colours; give -o a .svg, .png or .pdf file")


@click.command()
@click.argument("path", metavar="SOURCE", type=click.Path(allow_dash=True, path_type=Path))
@single_option("--number", type=int, metavar="K", help="From a list of tilings, draw only the K-th, counting from 1.")
@single_option("--beta", type=float, metavar="B", help="From a run, draw the replica whose beta is nearest to B.")
@output_option("Write a .svg, .png, .pdf or .txt file instead of printing.")
@click.option("--overwrite", is_flag=True, help="Replace an existing .txt file even if its text differs.")
@arrows_option
@set_option
def draw(
    path: Path, number: int | None, beta: float | None, output: Path | None, overwrite: bool, arrows: bool,
    settings: tuple[str, ...],
) -> None:  # fmt: skip
    """Draw a region, or a tiling from a list or a run.

    SOURCE may be a region: a shape, a spec or a floor plan. It may be the output of `tatami tilings --format jsonl`,
    with - for standard input. Or it may be a run's file, from which a tiling with the lowest N that was seen is drawn.

    A region that is written to a .txt file can be read back as a floor plan. You can edit it to place tiles in advance:
    o is a monomer, <> a horizontal domino, and ^ above v a vertical one.

    Points at which four tiles meet are marked. On a torus or a cylinder, a domino that crosses the periodic boundary
    sticks out to the right or below.

    \b
    Example:
      tatami draw plan.png -o room.txt
      tatami tilings room.txt --all --format jsonl | tatami draw - --number 2
      tatami draw 10x10.h5 --beta 2 -o tiling.svg
    """
    from tatami_cli.api.draw import subject_of
    from tatami_cli.display import pictures
    from tatami_cli.display.tilings import most_on_a_sheet

    pictures.require_picture(output, overwrite)
    if arrows:
        require_figure_for_arrows(output)
    subject = subject_of(
        path, number=number, beta=beta, arrows=arrows, settings=settings, output=output, most_tilings=most_on_a_sheet
    )
    pictures.draw(subject, output, overwrite, arrows)
