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
from tatami_cli.results.quantities import QUANTITIES


@click.command()
@click.argument("paths", metavar="SOURCE...", nargs=-1, required=True, type=SOURCE)
@click.option(
    "--beta", multiple=True, metavar="LO:HI:STEP|B1,B2,...",
    help="By default 0:5:0.25, or for a result the range that its data support.",
)  # fmt: skip
@click.option(
    "--dimer-beta", multiple=True, default=["0"], metavar="LO:HI:STEP|J1,J2,...",
    help="Each domino weighs exp(-J). A result must be joint.",
)  # fmt: skip
@single_option(
    "--tolerance", type=float, metavar="T", help="The largest bound on ln Z: 1e-4 for a region, and 1e-8 for the plane."
)
@set_option
@format_option
@output_option("Draw the curves, as PNG, PDF or SVG.", "--plot")
@click.option(
    "--panel", "panels", type=click.Choice(list(QUANTITIES), case_sensitive=False), multiple=True, metavar="NAME",
    help=f"Draw only this panel, and no title; may be repeated. One of {', '.join(QUANTITIES)}.",
)  # fmt: skip
@threads_option
@strict_option
def thermo(
    paths: tuple[Path, ...],
    beta: tuple[str, ...],
    dimer_beta: tuple[str, ...],
    tolerance: float | None,
    settings: tuple[str, ...],
    form: str,
    output: Path | None,
    panels: tuple[str, ...],
    threads: int | None,
    strict: bool,
) -> None:
    """Energy, specific heat and entropy against beta.

    A tiling weighs exp(-beta N - J M): positive beta favours tatami tilings, and negative beta unit squares.

    SOURCE is a region (a shape, a spec or a floor plan), or `plane` for the infinite lattice; these need no run. Or it
    is a result: a run's file, or JSON from `contract` or `exact`. Runs of one region are pooled, and also give the
    order parameter.

    The table and the figure give values per cell. CSV and JSON give the totals of the region. Over two couplings, the
    figure is a map of their plane. Ctrl-C prints the values that are finished.

    \b
    Example:
      tatami thermo 8x8 16x16 plane --panel heat -o heat.pdf
      tatami thermo aztec-8 --beta 0:4:0.5 --dimer-beta -2:2:1 --format csv
    """
    from tatami_cli import storage
    from tatami_cli.analysis.thermo import thermodynamics
    from tatami_cli.api.arguments import Caller
    from tatami_cli.api.scans import UNFINISHED, distinct_dimer_betas, scan_regions
    from tatami_cli.cli.stopping import stoppable, tell_not_drawn
    from tatami_cli.display import figures
    from tatami_cli.display.thermo import print_thermo
    from tatami_cli.inputs.source import names_a_region, read_spec
    from tatami_cli.runs.pooled import pooled
    from tatami_cli.support.errors import InputError

    betas = joined_couplings(beta, "--beta") if beta else None
    dimer_betas = distinct_dimer_betas(joined_couplings(dimer_beta, "--dimer-beta"), betas)
    tolerance, threads = Caller.COMMAND.tolerance(tolerance), Caller.COMMAND.threads(threads)
    if panels and not output:
        raise InputError("--panel chooses the panels of a figure; add --plot FILE")
    if output:
        figures.require_drawable(output)
    names = [path for path in paths if not storage.is_hdf5(path) and names_a_region(path)]
    # The plane has no keys, so beside other regions the settings are for those.
    beside = {Path("plane"): ()} if len(names) > 1 else {}
    specs = {path: read_spec(path, beside.get(path, settings), may_be_the_plane=True) for path in names}
    regions = [spec.region for spec in specs.values()]
    if not specs and (settings or tolerance):
        raise InputError("--set and --tolerance are for a region, and these are results; leave them out")
    if output:
        for spec in specs.values():
            spec.require_not_a_source(output, "name the figure otherwise")
    results = pooled((storage.named_result(path) for path in paths if path not in specs), relative=True)
    if regions and not results.found:
        figures.require_panels_of(regions, panels)
    pairs = [(result, each) for result in (results.found if specs else results.required()) for each in dimer_betas]
    with stoppable(threads) as (do, progress):
        of_results = [thermodynamics(result, betas, each) for result, each in do.parts(pairs)]
        with progress:
            of_regions = scan_regions(regions, betas, dimer_betas, tolerance, do)
        is_drawn, warnings = False, [*results.left_out, *[UNFINISHED] * do.was_cut_short]
        try:
            if output and do.was_cut_short:
                tell_not_drawn(output)
            elif output:
                curves = [
                    thermodynamics(result, figures.smooth_betas(found), each)
                    for (result, each), found in zip(pairs, of_results, strict=True)
                ]
                figures.save(figures.thermo([*curves, *of_regions], panels), output)
                is_drawn = True
        finally:  # A figure that fails must not cost the values.
            print_thermo([*of_results, *of_regions], warnings, form, is_drawn)
    if strict and (warnings or any(found.warnings for found in [*of_results, *of_regions])):
        raise click.exceptions.Exit(WARNED)
