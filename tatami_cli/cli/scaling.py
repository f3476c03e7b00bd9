from pathlib import Path

import click

from tatami_cli.cli import FILE, format_option, output_option, single_option


@click.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@click.option(
    "--level", "levels", type=int, multiple=True, metavar="N",
    help="Fit g(N) at this N instead of the count at the lowest N. May be repeated.",
)  # fmt: skip
@single_option("--min-p", type=int, default=0, metavar="P", help="Fit only the regions with p >= P.")
@format_option
@output_option("Also draw the fits, as PNG, PDF or SVG.", "--plot")
def scaling(paths: tuple[Path, ...], levels: tuple[int, ...], min_p: int, form: str, output: Path | None) -> None:
    """Fit how ln g or ln Z grows with the boundary's length.

    A RESULT is a run's file, or JSON saved from `reweight`, `exact` or `thermo`. Runs of one region are pooled. Regions
    with the same shape, or the same label, form a family, and each family gets its own fit.

    For counts, the fit is ln g = C p + D, where p is the length of the boundary.

    For results of `thermo`, the fit is ln Z = f cells + C p + D, at each pair of couplings. It needs regions of four
    sizes, or of three sizes and a result for the infinite lattice.

    \b
    Example:
      tatami scaling 8x8.h5 12x12.h5 exact-*.json -o scaling.pdf
      tatami scaling thermo.json -o wall.pdf
    """
    from tatami_cli.api.scaling import scaling
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure
    from tatami_cli.display.show import show

    if output:
        figures.require_drawable(output)
    found = scaling(*paths, levels=levels, min_p=min_p)
    show(found, form)
    if output:
        figures.save(figure(found), output)
