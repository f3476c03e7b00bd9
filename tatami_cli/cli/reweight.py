from pathlib import Path

import click

from tatami_cli.cli import FILE, WARNED, format_option, single_option, strict_option


@click.command()
@click.argument("paths", metavar="RUN.h5...", nargs=-1, required=True, type=FILE)
@format_option
@strict_option
@single_option(
    "--marginal", type=click.Choice(["N", "M"], case_sensitive=False), metavar="N|M",
    help="Of a joint run, print g(N) or g(M): the sums over the other number.",
)  # fmt: skip
@single_option("--compare", type=FILE, help="JSON from `exact` or `contract`, to set beside the estimates.")
@click.option("--no-anchors", is_flag=True, help="The paper's estimate, normalised at the top level alone.")
@single_option(
    "--anchor", type=FILE, metavar="EXACT.json", help="Also hold the table to these counts from `tatami exact`."
)
def reweight(
    paths: tuple[Path, ...],
    form: str,
    strict: bool,
    marginal: str | None,
    compare: Path | None,
    no_anchors: bool,
    anchor: Path | None,
) -> None:
    """Print g(N) or g(N,M) with error bars.

    Independent runs of one region are pooled.

    \b
    Example:
      tatami reweight 10x10.h5
      tatami reweight seed-1.h5 seed-2.h5 --format csv > counts.csv
    """
    from tatami_cli.api.reweight import reweight
    from tatami_cli.display.show import show

    counts = reweight(*paths, anchors=not no_anchors, anchor=anchor, compare=compare, marginal=marginal)
    show(counts, form)
    if strict and counts.warnings:
        raise click.exceptions.Exit(WARNED)
