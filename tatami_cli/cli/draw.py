"""The command `tatami draw`, and the option --arrows, which `tatami tilings` shares."""

from pathlib import Path

import click

from tatami_cli.cli import output_option, set_option, single_option
from tatami_cli.support.errors import InputError

arrows_option = click.option(
    "--arrows", is_flag=True,
    help="In a figure, colour each domino by its arrow: from its black cell to its white one, as on a chessboard.",
)  # fmt: skip


def require_figure_for_arrows(output: Path | None) -> None:
    if not output or output.suffix.lower() == ".txt":
        raise InputError("--arrows colours a figure, and text has no colours; give -o a .svg, .png or .pdf file")


@click.command()
@click.argument("path", metavar="SOURCE", type=click.Path(allow_dash=True, path_type=Path))
@single_option("--number", type=int, metavar="K", help="Of a list of tilings, only the K-th, from 1.")
@single_option("--beta", type=float, metavar="B", help="Of a run, the present tiling of the replica nearest to B.")
@output_option("A .svg, .png, .pdf or .txt file, in place of the terminal.")
@click.option("--overwrite", is_flag=True, help="Replace a .txt file that holds another text.")
@arrows_option
@set_option
def draw(
    path: Path, number: int | None, beta: float | None, output: Path | None, overwrite: bool, arrows: bool,
    settings: tuple[str, ...],
) -> None:  # fmt: skip
    """Draw a region, or a tiling from a list or a run.

    SOURCE is a shape, a spec or a floor plan; or what `tatami tilings --format jsonl` prints, with - for standard
    input; or a run's file, of which a tiling at the lowest N is drawn. As text, a region is a mask, to which you can
    add placed tiles: o, <>, and ^ over v.

    Points at which four tiles meet are marked. On a torus or a cylinder, a domino across a seam sticks out to the
    right or below.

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
