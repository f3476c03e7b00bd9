from pathlib import Path

import click

from tatami_cli.commands import FILE, Command


@click.command(cls=Command)
@click.argument("path", metavar="RUN.h5", type=FILE)
@click.option(
    "--kind", type=click.Choice(["dos", "histograms", "exchange", "heatmap"], case_sensitive=False),
    help="ln g(N); the histograms by beta; exchange rates; log10 g(N,M). By default dos, or heatmap for a joint run.",
)  # fmt: skip
@click.option("-o", "--output", type=FILE, required=True, help="The figure: .png, .pdf or .svg.")
def plot(path: Path, kind: str | None, output: Path) -> None:
    """Draw a figure of a run. Needs the extra `plot`.

    \b
    Example:
      tatami plot square.h5 --kind histograms -o histograms.pdf
    """
    from tatami_cli import storage
    from tatami_cli.analysis.estimate import estimate
    from tatami_cli.output import figures
    from tatami_cli.output.streams import warn

    figures.require_drawable(output)
    run = storage.load(path)
    if kind in ("histograms", "exchange"):
        figure = figures.histograms(run) if kind == "histograms" else figures.exchange(run)
    else:
        counts = estimate([run])
        warn(warning.message for warning in counts.warnings)
        figure = figures.heatmap(counts) if kind == "heatmap" or (not kind and run.spec.joint) else figures.dos(counts)
    figures.save(figure, output)
