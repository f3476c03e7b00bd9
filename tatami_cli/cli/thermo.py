from pathlib import Path

import click

from tatami_cli.cli import (
    SOURCE,
    WARNED,
    format_option,
    joined_couplings,
    output_option,
    set_option,
    single_option,
    strict_option,
    threads_option,
)
from tatami_cli.results.quantities import THERMO_PANELS
from tatami_cli.support import limits


@click.command()
@click.argument("paths", metavar="SOURCE...", nargs=-1, required=True, type=SOURCE)
@click.option(
    "--beta", multiple=True, metavar="LO:HI:STEP|B1,B2,...",
    help="A range or a list of beta. By default 0:5:0.25, or for a result the range that its data support.",
)  # fmt: skip
@click.option(
    "--dimer-beta", multiple=True, metavar="LO:HI:STEP|J1,J2,...",
    help="Give each domino the weight exp(-J). By default J is 0, or the value at which a run was made. "
    "A result must have g(N,M) to give any other J. For the plane, -inf means close packing, with no monomers.",
)  # fmt: skip
@single_option(
    "--tolerance", type=float, metavar="T",
    help="The largest error allowed in ln Z: by default 1e-4 for a region, and 1e-8 for the plane.",
)  # fmt: skip
@single_option(
    "--states", type=int, metavar="K",
    help="For the plane: the largest bond dimension, from {} to {}; 96 by default.".format(*limits.STATES),
)  # fmt: skip
@set_option
@format_option
@output_option("Draw the curves, as PNG, PDF or SVG.", "--plot")
@click.option(
    "--panel", "panels", type=click.Choice(THERMO_PANELS, case_sensitive=False), multiple=True, metavar="NAME",
    help=f"Draw only this panel, with no title. May be repeated. NAME is one of {', '.join(THERMO_PANELS)}.",
)  # fmt: skip
@threads_option
@strict_option
def thermo(
    paths: tuple[Path, ...],
    beta: tuple[str, ...],
    dimer_beta: tuple[str, ...],
    tolerance: float | None,
    states: int | None,
    settings: tuple[str, ...],
    form: str,
    output: Path | None,
    panels: tuple[str, ...],
    threads: int | None,
    strict: bool,
) -> None:
    """Compute energy, specific heat and entropy against beta.

    A tiling has the weight exp(-beta N - J M), where N counts the points at which four tiles meet, and M the dominoes.
    Positive beta favours tatami tilings, and negative beta favours unit squares.

    SOURCE may be a region (a shape, a spec or a floor plan), or `plane` for the infinite lattice. Neither needs a Monte
    Carlo run. It may also be a result: a run's file, or JSON from `contract` or `exact`. Runs of one region are pooled,
    and also give the order parameter. The plane also gives its phase, its susceptibility and its correlation length.

    The table and the figure give values per cell. CSV and JSON give the totals of the region. If both beta and J vary,
    the figure is a colour map over the two. Ctrl-C prints the values that are finished.

    \b
    Example:
      tatami thermo 8x8 16x16 plane --panel heat -o heat.pdf
      tatami thermo aztec-8 --beta 0:4:0.5 --dimer-beta -2:2:1 --format csv
    """
    from tatami_cli.api.thermo import thermo
    from tatami_cli.cli.sources import regions_or_results
    from tatami_cli.cli.stopping import save_unless_stopped, stoppable
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure
    from tatami_cli.display.show import show
    from tatami_cli.support.errors import InputError

    betas = joined_couplings(beta, "--beta") if beta else None
    dimer_betas = joined_couplings(dimer_beta, "--dimer-beta") if dimer_beta else None
    if panels and not output:
        raise InputError("--panel chooses the panels of a figure; add --plot FILE")
    if output:
        figures.require_drawable(output)
    regions, results = regions_or_results(paths, settings, output, [] if dimer_betas is None else dimer_betas)
    if not results:
        figures.require_panels_of(regions, panels)
    with stoppable() as progress:
        with progress:
            found = thermo(
                *results,
                *regions,
                beta=betas,
                dimer_beta=dimer_betas,
                tolerance=tolerance,
                threads=threads,
                states=states,
            )
        is_drawn = False
        try:
            is_drawn = save_unless_stopped(found.warnings, lambda: figure(found, panels=panels), output)
        finally:  # A figure that fails must not cost the values.
            show(found, form, is_drawn)
    if strict and (found.warnings or any(each.warnings for each in found)):
        raise click.exceptions.Exit(WARNED)
