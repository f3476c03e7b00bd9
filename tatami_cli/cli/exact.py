import sys
from collections.abc import Iterator
from pathlib import Path

import click

from tatami_cli.cli import SOURCE, monomers_option, set_option, single_option, threads_option
from tatami_cli.support import limits


@click.command()
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@single_option(
    "--max-n",
    type=int,
    metavar="K",
    help="Only N <= K, which reaches far larger regions; 0 counts the tatami tilings.",
)
@monomers_option
@single_option("--each", "series", metavar="TABLE.KEY=A..B[..STEP]", help="One count for each value, ends included.")
@click.option(
    "--recurrence", is_flag=True,
    help="With --each: the shortest linear recurrence and the generating function of g(0), or of g(K) with --max-n K.",
)  # fmt: skip
@set_option
@single_option(
    "--format", "form", type=click.Choice(["table", "csv", "json", "bfile"], case_sensitive=False), default="table",
    help="A table for people (the default), or every number in full. With --each, bfile is that sequence for the OEIS.",
)  # fmt: skip
@threads_option
@single_option(
    "--max-memory", type=float, default=limits.EXACT_GB, metavar="GB",
    help=f"Stop the count rather than use more: {limits.EXACT_GB:g} by default.",
)  # fmt: skip
def exact(
    spec_path: Path,
    max_n: int | None,
    monomers: str | None,
    series: str | None,
    recurrence: bool,
    settings: tuple[str, ...],
    form: str,
    threads: int | None,
    max_memory: float,
) -> None:
    """Count exactly, in whole integers.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan: text with # for a cell, a CSV or .npy grid of
    0 and 1, or an image.

    Whole tables are for narrow regions; a low --max-n reaches far wider ones, as docs/guide.md tells. Of
    [run], only `joint` is used.

    \b
    Example:
      tatami exact plan.png --max-n 0
      tatami exact 2x2 --each region.size=2..40 --max-n 0 --format csv
      tatami exact 4x1 --each region.height=1..40 --max-n 0 --recurrence
    """
    from tatami_cli.api.request import Request
    from tatami_cli.cli.stopping import unwinding_on_sigterm
    from tatami_cli.display.progress import Progress
    from tatami_cli.display.region import show_region
    from tatami_cli.display.series import print_series
    from tatami_cli.display.show import show
    from tatami_cli.display.tilings import tell_why_none
    from tatami_cli.exact.count import count
    from tatami_cli.exact.series import count_series
    from tatami_cli.inputs.each import Regions, parse_each
    from tatami_cli.inputs.source import SpecSource
    from tatami_cli.results.exact import ExactCounts
    from tatami_cli.support.errors import InputError

    if series is None and (recurrence or form == "bfile"):
        option = "--recurrence" if recurrence else "--format bfile"
        raise InputError(f"{option} needs a sequence; add, say, --each region.height=1..40")
    if form == "bfile" and max_n is None:
        max_n = 0  # nothing else would be printed

    def requested(joint: bool) -> Request:
        return Request.checked(max_n=max_n, joint=joint, monomers=monomers, threads=threads, max_memory_gb=max_memory)

    source = SpecSource(spec_path)
    if series is None:
        spec = source.read(settings)
        request = requested(spec.joint)
        if spec.region.shape == "mask":
            show_region(spec.region)
        with Progress() as progress:
            counts = count(spec.region, request.job_for(spec.region, progress.show))
        show(counts, form)
        if not counts.headline and (spec.region.placed or (form == "table" and counts.monomers is not None)):
            tell_why_none(spec.region, request.job)
        return

    each = parse_each(series)
    regions = Regions(source, settings, each)
    request = requested(regions.spec(-1).joint and form != "bfile")

    def results() -> Iterator[ExactCounts]:
        with Progress() as progress:
            for counts in count_series(regions, request, progress.show):
                if counts.region.shape == "mask":
                    progress.clear()
                    show_region(counts.region)
                elif form in ("csv", "bfile") and sys.stdout.isatty():
                    progress.clear()
                yield counts

    with unwinding_on_sigterm():
        print_series(each, results(), request, form, recurrence)
