from pathlib import Path

import click

from tatami_cli.commands import FILE, WARNED, Command, format_option


@click.command(cls=Command)
@click.argument("paths", metavar="RUN.h5...", nargs=-1, required=True, type=FILE)
@format_option
@click.option("--strict", is_flag=True, help="Exit with code 3 if there is a warning.")
@click.option(
    "--marginal", type=click.Choice(["N", "M"], case_sensitive=False), metavar="N|M",
    help="Of a joint run, print g(N) or g(M): the sums over the other number.",
)  # fmt: skip
@click.option("--compare", type=FILE, help="JSON from `tatami exact`, to set beside the estimates.")
def reweight(paths: tuple[Path, ...], form: str, strict: bool, marginal: str | None, compare: Path | None) -> None:
    """Print g(N) or g(N,M) with error bars.

    Independent runs of one region are pooled.

    \b
    Example:
      tatami reweight seed-1.h5 seed-2.h5 --format csv > counts.csv
    """
    from tatami_cli import api
    from tatami_cli.analysis.compare import comparable
    from tatami_cli.output.counts import print_counts
    from tatami_cli.reading.result import read_result

    exact = read_result(compare) if compare else None
    counts = api.reweight(*paths)
    if marginal:
        counts = counts.marginal(marginal.upper())
    print_counts(counts, form, exact and comparable(exact, counts, str(compare)))
    if strict and counts.warnings:
        raise click.exceptions.Exit(WARNED)
