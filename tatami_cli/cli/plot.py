from pathlib import Path

import click

from tatami_cli.cli import FILE, output_option, single_option

_KINDS = ["dos", "heatmap", "monomers", "residuals", "histograms", "exchange", "trace"]


@click.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@single_option(
    "--kind", type=click.Choice(_KINDS, case_sensitive=False), metavar="KIND",
    help="One of the kinds above. The default is dos for g(N), and heatmap for g(N,M), or monomers if that has one N.",
)  # fmt: skip
@click.option("--no-title", is_flag=True, help="Leave the title out, for a figure that has a caption.")
@output_option("The file to write: .png, .pdf or .svg.", required=True)
def plot(paths: tuple[Path, ...], kind: str | None, no_title: bool, output: Path) -> None:
    """Plot counts, or the diagnostics of a Monte Carlo run.

    A RESULT is a run's file, or JSON from `reweight`, `contract` or `exact`. A joint result is one that has g(N,M).
    Runs of one region are pooled, except with --kind residuals. tatami must be installed with the extra `plot`. To plot
    the specific heat, use `tatami thermo`.

    \b
    Kinds:
      dos         ln g(N), of one result or several
      heatmap     log10 g(N,M), of a joint result
      monomers    tatami tilings by their number of monomers, of joint results
      residuals   the difference in ln g of two results, in units of its error
      histograms  the values of N that a run visits at each beta
      exchange    the acceptance rates of a run's replica exchanges
      trace       a run's N and order parameter against the sweeps

    \b
    Example:
      tatami plot 10x10.h5 --kind histograms -o histograms.pdf
      tatami plot 10x10.h5 exact.json --kind residuals -o check.pdf
    """
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure

    figures.require_drawable(output)
    figures.save(figure(*paths, kind=kind, title=not no_title), output)
