from pathlib import Path

import click

from tatami_cli.cli import (
    SOURCE,
    WARNED,
    dimer_beta_option,
    output_option,
    set_option,
    single_option,
    strict_option,
    threads_option,
)
from tatami_cli.results.quantities import MAP_PANELS


@click.command("map")
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@single_option(
    "--beta", type=float, required=True, metavar="B",
    help="Give a tiling the weight exp(-B N). inf keeps only the tatami tilings.",
)  # fmt: skip
@dimer_beta_option
@single_option("--tolerance", type=float, metavar="T", help="The largest error allowed in a value: 1e-4 by default.")
@set_option
@single_option(
    "--format", "form", type=click.Choice(["table", "csv", "json"], case_sensitive=False), default="table",
    help="Print a rough picture (the default), or CSV or JSON at full precision.",
)  # fmt: skip
@output_option("Write a figure (.png, .pdf or .svg), or the arrays (.npz).")
@click.option(
    "--panel", "panels", type=click.Choice(list(MAP_PANELS), case_sensitive=False), multiple=True, metavar="NAME",
    help=f"Draw only this panel, with no title. May be repeated. NAME is one of {', '.join(MAP_PANELS)}.",
)  # fmt: skip
@threads_option
@strict_option
def map_(
    spec_path: Path,
    beta: float,
    dimer_beta: float,
    tolerance: float | None,
    settings: tuple[str, ...],
    form: str,
    output: Path | None,
    panels: tuple[str, ...],
    threads: int | None,
    strict: bool,
) -> None:
    """Map where the monomers and the dominoes lie.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan.

    At each position, the map gives the probability of a monomer, of a domino in each direction, and of four tiles
    meeting, when a tiling has the weight exp(-B N - J M). It needs no Monte Carlo run.

    \b
    Example:
      tatami map 32x32 --beta inf -o tatami.pdf
      tatami map aztec-16 --beta 0 --dimer-beta -10 --panel direction -o arctic.png
    """
    from tatami_cli.api.maps import local_means
    from tatami_cli.cli.stopping import watched
    from tatami_cli.display import figures, notebook
    from tatami_cli.display.maps import save_arrays
    from tatami_cli.display.show import show
    from tatami_cli.inputs.source import read_spec
    from tatami_cli.support.errors import InputError

    if output and output.suffix.lower() not in (".png", ".pdf", ".svg", ".npz"):
        raise InputError(f"{output} must end in .png, .pdf, .svg or .npz; for CSV or JSON, use --format and > FILE")
    figure = output if output and output.suffix.lower() != ".npz" else None
    if figure:
        figures.require_drawable(figure)
    elif panels:
        raise InputError("--panel chooses the panels of a figure; give -o a .png, .pdf or .svg file")
    spec = read_spec(spec_path, settings)
    spec.require_dimer_beta_among([dimer_beta])
    if output:
        spec.require_not_a_source(output, "name the figure otherwise")
    with watched():
        found = local_means(spec.region, beta, dimer_beta, tolerance, threads=threads)
    show(found, form, is_drawn=bool(output))
    if figure:
        figures.save(notebook.figure(found, panels=panels), figure)
    elif output:
        save_arrays(found, output)
    if strict and found.warnings:
        raise click.exceptions.Exit(WARNED)
