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
    from tatami_cli import storage
    from tatami_cli.display import figures
    from tatami_cli.display.streams import print_warnings
    from tatami_cli.runs.pooled import pooled
    from tatami_cli.support.errors import InputError

    figures.require_drawable(output)
    if kind in ("histograms", "exchange"):
        if len(paths) > 1:
            raise InputError(f"--kind {kind} shows one run; give one file")
        run = storage.load(paths[0])
        return figures.save(figures.histograms(run) if kind == "histograms" else figures.exchange(run), output)

    results = pooled(map(storage.named_result, paths))
    found = [result.counts for result in results.required()]
    print_warnings(warning.message for warning in results.warnings)
    figures.save(figures.of_counts(found, kind), output)
