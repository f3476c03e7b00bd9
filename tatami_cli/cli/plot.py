from pathlib import Path

import click

from tatami_cli.cli import FILE, output_option, single_option

_KINDS = ["dos", "heatmap", "monomers", "residuals", "histograms", "exchange", "trace"]


@click.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@single_option(
    "--kind", type=click.Choice(_KINDS, case_sensitive=False), metavar="KIND",
    help="One of the above. By default dos; for a joint result heatmap, or monomers if it has a single N.",
)  # fmt: skip
@click.option("--no-title", is_flag=True, help="Leave the title out, for a figure that has a caption.")
@output_option("The figure: .png, .pdf or .svg.", required=True)
def plot(paths: tuple[Path, ...], kind: str | None, no_title: bool, output: Path) -> None:
    """Plot the counts, or how a run has sampled.

    A result is a run's file, or JSON from `reweight`, `contract` or `exact`. Runs of one region are pooled, except for
    residuals. Needs the extra `plot`. For the specific heat, see `tatami thermo`.

    \b
    Kinds:
      dos         ln g(N), of one result or several
      heatmap     log10 g(N,M), of a joint result
      monomers    tatami tilings by monomers, of joint results
      residuals   the first result against the second
      histograms  the N that a run visits at each beta
      exchange    a run's rates of replica exchange
      trace       a run's N and order over time

    \b
    Example:
      tatami plot 10x10.h5 --kind histograms -o histograms.pdf
      tatami plot 10x10.h5 exact.json --kind residuals -o check.pdf
    """
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure

    figures.require_drawable(output)
    figures.save(figure(*paths, kind=kind, title=not no_title), output)
