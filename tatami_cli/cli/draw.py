import os
import sys
from contextlib import AbstractContextManager, nullcontext
from io import BufferedReader
from itertools import islice
from pathlib import Path

import click

from tatami_cli.cli import output_option, set_option, single_option
from tatami_cli.support.errors import InputError, counted, warn

_STANDARD_INPUT = Path("-")
_ROUNDING = 0.005  # of a beta that was copied from a message
_NEAR = 0.5  # a temperature within this of a beta between the ladder's ends may stand for it

arrows_option = click.option(
    "--arrows", is_flag=True,
    help="In a figure, colour each domino by its arrow: from its black cell to its white one, as on a chessboard.",
)  # fmt: skip


def require_figure_for_arrows(output: Path | None) -> None:
    if not output or output.suffix.lower() == ".txt":
        raise InputError("--arrows colours a figure, and text has no colours; give -o a .svg, .png or .pdf file")


def _warn_of_distance(beta: float, nearest: float, hottest: float, coldest: float) -> None:
    if abs(beta - nearest) > (_NEAR if hottest <= beta <= coldest else _ROUNDING):
        warn(
            f"The ladder, from {hottest:.4g} to {coldest:.4g}, has no temperature near beta = {beta:g}, so this tiling is at "
            f"{nearest:.4g}; start a new run whose ladder.betas has that value."
        )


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
    from tatami_cli import storage
    from tatami_cli.display import drawing
    from tatami_cli.display.pictures import draw_region, is_text
    from tatami_cli.inputs.layouts import are_layouts
    from tatami_cli.inputs.source import SpecSource
    from tatami_cli.support import limits

    def refuse(kind: str, *usable: str) -> None:
        given = {"--number": number is not None, "--beta": beta is not None, "--arrows": arrows, "--set": settings}
        for option in (option for option, is_given in given.items() if is_given and option not in usable):
            raise InputError(f"{option} does not apply to {path}, which is {kind}; leave it out")

    if output and output.suffix.lower() not in (".svg", ".png", ".pdf", ".txt"):
        raise InputError(f"{output} must end in .svg, .png, .pdf or .txt")
    if overwrite and not output:
        raise InputError("--overwrite is for the file of -o; name one, or leave it out")
    if arrows:
        require_figure_for_arrows(output)
    if output and not is_text(output):
        drawing.require_drawable(output)
    if output and output.exists() and path.exists() and output.samefile(path):
        raise InputError(f"{output} is the file that is drawn; name the picture otherwise")
    with _opened(path) as stream:
        start = stream.peek() if stream else b""
        if storage.is_hdf5(path) or path.suffix.lower() in (".h5", ".hdf5"):
            refuse("a run", "--beta", "--arrows")
            _draw_from_a_run(path, beta, output, overwrite, arrows)
        elif stream and (are_layouts(start) or path.suffix == ".jsonl" or (not start and path == _STANDARD_INPUT)):
            refuse("a list of tilings", "--number", "--arrows")
            _draw_from_a_list(path, stream, number, output, overwrite, arrows)
        else:
            spec = SpecSource(path, stream.read(limits.MASK_BYTES + 1) if stream else None).read(settings)
            refuse("a region", "--set")
            if output:
                spec.require_not_a_source(output, "name the picture otherwise")
            draw_region(spec.region, output, overwrite)


def _opened(path: Path) -> AbstractContextManager[BufferedReader | None]:
    """None for what cannot be opened. That may be a shape, and else its reader says what is wrong."""
    try:
        return os.fdopen(0, "rb") if path == _STANDARD_INPUT else path.open("rb")
    except (OSError, ValueError):
        return nullcontext()


def _draw_from_a_run(path: Path, beta: float | None, output: Path | None, overwrite: bool, arrows: bool) -> None:
    from tatami_cli import storage
    from tatami_cli.display.pictures import draw_given
    from tatami_cli.display.streams import tell
    from tatami_cli.display.tiling import caption
    from tatami_cli.inputs.betas import checked_couplings
    from tatami_cli.model.couplings import Axis
    from tatami_cli.montecarlo.records.ladder import name_temperature
    from tatami_cli.montecarlo.workers.groups import present_tiling

    run = storage.load(path)
    region, dimers, where = run.spec.region, run.lowest_tiling(), ""
    if beta is not None:
        temperature = run.ladder.nearest_temperature(checked_couplings("--beta", beta).item())
        _warn_of_distance(beta, run.ladder.couplings[temperature, Axis.BETA], run.ladder.betas[0], run.ladder.betas[-1])
        dimers, where = present_tiling(run, temperature), f", at {name_temperature(run.ladder.couplings[temperature])}"
    draw_given(region, [dimers], output, overwrite, arrows, where=where)
    if output and beta is not None:
        tell(caption(region, dimers) + where)


def _draw_from_a_list(
    path: Path, stream: BufferedReader, number: int | None, output: Path | None, overwrite: bool, arrows: bool
) -> None:
    from tatami_cli.api import arguments
    from tatami_cli.display.pictures import draw_given
    from tatami_cli.display.tilings import most_on_a_sheet
    from tatami_cli.inputs.layouts import lines_of, parse_layout

    first = 1 if number is None else arguments.whole_number("number", number, least=1, most=sys.maxsize)
    name, lines = "standard input" if path == _STANDARD_INPUT else str(path), lines_of(stream)
    before = sum(1 for _ in islice(lines, first - 1))
    try:
        layouts = [parse_layout(*line) for line in islice(lines, 1)]
        if not layouts:
            raise InputError(f"the list has {counted(before, 'tiling')}, and so no number {first}")
        region = layouts[0].region
        if number is None:
            layouts += [parse_layout(*line) for line in islice(lines, most_on_a_sheet(region) - 1)]
        if any(each.region.identity != region.identity for each in layouts):
            raise InputError("its tilings are of several regions; pick one with --number")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if number is None and next(lines, None):
        warn(f"Only the first {counted(len(layouts), 'tiling')} are drawn; --number picks any other.")
    draw_given(region, [each.dimers for each in layouts], output, overwrite, arrows, range(first, first + len(layouts)))
