from pathlib import Path

import click

from tatami_cli.cli import FILE, output_option, single_option


@click.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=FILE)
@single_option(
    "--kind", type=click.Choice(["dos", "histograms", "exchange", "heatmap"], case_sensitive=False),
    help="ln g(N); the histograms by beta; exchange rates; log10 g(N,M). By default dos, or heatmap for a joint run.",
)  # fmt: skip
@output_option("The figure: .png, .pdf or .svg.", required=True)
def plot(paths: tuple[Path, ...], kind: str | None, output: Path) -> None:
    """Plot the counts, or how a run has sampled.

    A result is a run's file, or JSON from `reweight`, `contract` or `exact`; dos takes several. Needs the extra `plot`.
    For the specific heat, see `tatami thermo`.

    \b
    Example:
      tatami plot 10x10.h5 --kind histograms -o histograms.pdf
    """
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure

    figures.require_drawable(output)
    figures.save(figure(*paths, kind=kind), output)
