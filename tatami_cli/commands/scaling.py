from pathlib import Path

import click

from tatami_cli.commands import FILE, format_option


@click.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@click.option("--level", type=click.IntRange(0), metavar="N", help="Fit g(N) in place of the headline count.")
@click.option("--min-p", type=click.IntRange(0), default=0, metavar="P", help="Fit only the regions with p >= P.")
@format_option
@click.option("--plot", "figure", type=FILE, help="Also draw the fits, as PNG, PDF or SVG.")
def scaling(paths: tuple[Path, ...], level: int | None, min_p: int, form: str, figure: Path | None) -> None:
    """Fit ln g = C p + D to each family of regions; p is the boundary length.

    A result is a run's file, or JSON saved from `reweight` or `exact`. Runs of one region are pooled.

    \b
    Example:
      tatami scaling square-*.h5 exact-*.json --plot scaling.pdf
    """
    from tatami_cli import storage
    from tatami_cli.analysis.scaling import study
    from tatami_cli.output import figures
    from tatami_cli.output.scaling import print_study
    from tatami_cli.reading.result import read_result

    if figure:
        figures.require_drawable(figure)
    results = ((str(path), storage.load(path) if storage.is_hdf5(path) else read_result(path)) for path in paths)
    found = study(results, level, min_p)
    if figure:
        figures.save(figures.scaling(found), figure)
    print_study(found, form)
