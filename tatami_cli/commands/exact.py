from pathlib import Path

import click

from tatami_cli import limits, machine
from tatami_cli.commands import FILE, Command, format_option, set_option, threads_option


@click.command(cls=Command)
@click.argument("spec_path", metavar="SPEC", type=FILE)
@click.option("--max-n", type=click.IntRange(0), metavar="K", help="Only N <= K, which reaches far larger regions.")
@set_option
@format_option
@threads_option
@click.option(
    "--max-memory", type=float, default=limits.EXACT_GB, show_default=True, metavar="GB",
    help="Stop rather than use more.",
)  # fmt: skip
def exact(
    spec_path: Path, max_n: int | None, settings: tuple[str, ...], form: str, threads: int | None, max_memory: float
) -> None:
    """Count exactly, in whole integers.

    Whole tables reach a width of about 13; with --max-n 0, 64x64 takes seconds. Of [run], only `joint` is used.

    \b
    Example:
      tatami exact square.toml --set region.size=32 --max-n 0
    """
    from tatami_cli.exact.count import count
    from tatami_cli.exact.job import Job
    from tatami_cli.output.counts import print_counts
    from tatami_cli.output.progress import Progress
    from tatami_cli.output.region import show_region
    from tatami_cli.reading.spec_file import read_spec

    spec = read_spec(spec_path, settings)
    if spec.region.shape == "mask":
        show_region(spec.region)
    with Progress() as progress:
        job = Job(max_n, spec.joint, threads or machine.usable_cores(), machine.exact_memory(max_memory), progress.show)
        counts = count(spec.region, job)
    print_counts(counts, form)
