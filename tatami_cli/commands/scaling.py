from pathlib import Path

import click

from tatami_cli.commands import FILE, Command, format_option


@click.command(cls=Command)
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@click.option(
    "--level", "levels", type=click.IntRange(0), multiple=True, metavar="N",
    help="Fit g(N) in place of the count at the lowest N; may be repeated.",
)  # fmt: skip
@click.option("--min-p", type=click.IntRange(0), default=0, metavar="P", help="Fit only the regions with p >= P.")
@format_option
@click.option("--plot", "figure", type=FILE, help="Also draw the fits, as PNG, PDF or SVG.")
def scaling(paths: tuple[Path, ...], levels: tuple[int, ...], min_p: int, form: str, figure: Path | None) -> None:
    """Fit the growth of the counts with the boundary.

    It fits ln g = C p + D to each family of regions, where p is the boundary's length.

    A result is a run's file, or JSON saved from `reweight` or `exact`. Runs of one region are pooled.

    \b
    Example:
      tatami scaling 8x8.h5 12x12.h5 exact-*.json --plot scaling.pdf
    """
    from tatami_cli import storage
    from tatami_cli.output import figures
    from tatami_cli.output.scaling import print_study
    from tatami_cli.physics.scaling import study
    from tatami_cli.results.pooled import pooled

    if figure:
        figures.require_drawable(figure)
    found = study(pooled(map(storage.named_result, paths), by_family=True), levels, min_p)
    if figure:
        figures.save(figures.scaling(found), figure)
    print_study(found, form)
