from pathlib import Path

import click

from tatami_cli.commands import FILE, WARNED, Command, format_option, set_option, strict_option, threads_option
from tatami_cli.records.quantities import QUANTITIES


@click.command(cls=Command)
@click.argument("paths", metavar="SOURCE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--beta", metavar="LO:HI:STEP|B1,B2,...",
    help="By default 0:5:0.25, or for a result the range that its data support.",
)  # fmt: skip
@click.option(
    "--dimer-beta", default="0", metavar="LO:HI:STEP|J1,J2,...",
    help="Each domino weighs exp(-J). A result must be joint.",
)  # fmt: skip
@click.option(
    "--tolerance", type=float, metavar="T", help="The largest bound on ln Z: 1e-4 for a region, and 1e-8 for the plane."
)
@set_option
@format_option
@click.option("-o", "--plot", "figure", type=FILE, help="Draw the curves, as PNG, PDF or SVG.")
@click.option(
    "--panel", "panels", type=click.Choice(list(QUANTITIES), case_sensitive=False), multiple=True, metavar="NAME",
    help=f"Draw only this panel, and no title; may be repeated. One of {', '.join(QUANTITIES)}.",
)  # fmt: skip
@threads_option
@strict_option
def thermo(
    paths: tuple[Path, ...],
    beta: str | None,
    dimer_beta: str,
    tolerance: float | None,
    settings: tuple[str, ...],
    form: str,
    figure: Path | None,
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
    figure is a map of their plane.

    \b
    Example:
      tatami thermo 8x8 16x16 plane --panel heat -o heat.pdf
      tatami thermo aztec-8 --beta 0:4:0.5 --dimer-beta -2:2:1 --format csv
    """
    from tatami_cli import storage
    from tatami_cli.arguments import Caller
    from tatami_cli.ensemble.thermo import region_thermodynamics
    from tatami_cli.errors import InputError
    from tatami_cli.output import figures
    from tatami_cli.output.progress import Progress
    from tatami_cli.output.thermo import print_thermo
    from tatami_cli.physics.thermo import thermodynamics
    from tatami_cli.reading.betas import parse_betas
    from tatami_cli.reading.source import names_a_region, read_spec
    from tatami_cli.results.pooled import pooled
    from tatami_cli.tasks import on_threads

    betas = None if beta is None else parse_betas(beta)
    dimer_betas = list(dict.fromkeys(parse_betas(dimer_beta, "--dimer-beta").tolist()))
    tolerance = Caller.COMMAND.tolerance(tolerance)
    if panels and not figure:
        raise InputError("--panel chooses the panels of a figure; add --plot FILE")
    if figure:
        figures.require_drawable(figure)
    regions = [path for path in paths if names_a_region(path)]
    # The plane has no keys, so beside other regions the settings are for those.
    beside = {Path("plane"): ()} if len(regions) > 1 else {}
    specs = {path: read_spec(path, beside.get(path, settings), may_be_the_plane=True) for path in regions}
    if not specs and (settings or tolerance):
        raise InputError("--set and --tolerance are for a region, and these are results; leave them out")
    if figure:
        for spec in specs.values():
            spec.require_not_a_source(figure, "name the figure otherwise")
    results = pooled((storage.named_result(path) for path in paths if path not in specs), relative=True)
    pairs = [(result, each) for result in (results.found if specs else results.required()) for each in dimer_betas]
    of_results, of_regions = [thermodynamics(result, betas, each) for result, each in pairs], []
    with Progress() as progress:
        do = on_threads(Caller.COMMAND.threads(threads), progress.show_tasks)
        for spec in specs.values():
            of_regions += region_thermodynamics(spec.region, betas, dimer_betas, tolerance, do)
    if figure:
        curves = [
            thermodynamics(result, figures.smooth_betas(found), each)
            for (result, each), found in zip(pairs, of_results, strict=True)
        ]
        figures.save(figures.thermo([*curves, *of_regions], panels), figure)
    print_thermo([*of_results, *of_regions], results.left_out, form, is_drawn=bool(figure))
    if strict and (results.left_out or any(found.warnings for found in [*of_results, *of_regions])):
        raise click.exceptions.Exit(WARNED)
