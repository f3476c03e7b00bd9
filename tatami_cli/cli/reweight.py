from pathlib import Path

import click

from tatami_cli.cli import FILE, WARNED, single_option, strict_option
from tatami_cli.support.errors import InputError


@click.command()
# The reader says why it cannot read a path, so that one such path does not stop a summary.
@click.argument("paths", metavar="RUN.h5...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@click.option("--summary", "is_summary", is_flag=True, help="One row for each region: its count at the lowest N.")
@single_option(
    "--format", "form", type=click.Choice(["table", "csv", "json", "latex"], case_sensitive=False), default="table",
    help="A table for people (the default), every number at full precision, or a summary as LaTeX.",
)  # fmt: skip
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
    is_summary: bool,
    form: str,
    strict: bool,
    marginal: str | None,
    compare: Path | None,
    no_anchors: bool,
    anchor: Path | None,
) -> None:
    """Print g(N) or g(N,M) with error bars.

    Independent runs of one region are pooled. --summary takes the runs of any regions.

    \b
    Example:
      tatami reweight 10x10.h5
      tatami reweight seed-1.h5 seed-2.h5 --format csv > counts.csv
      tatami reweight *.h5 --summary --format latex > table.tex
    """
    from tatami_cli.api.reweight import reweight
    from tatami_cli.api.summary import summary
    from tatami_cli.display.show import show

    for option, value in {"--marginal": marginal, "--compare": compare, "--anchor": anchor}.items():
        if is_summary and value:
            raise InputError(f"{option} is for the table of one region; leave out either it or --summary")
    if form == "latex" and not is_summary:
        raise InputError("--format latex is for a summary; add --summary, or take csv for the table of one region")
    found = (
        summary(*paths, anchors=not no_anchors)
        if is_summary
        else reweight(*paths, anchors=not no_anchors, anchor=anchor, compare=compare, marginal=marginal)
    )
    show(found, form)
    if strict and found.warnings:
        raise click.exceptions.Exit(WARNED)
