"""The command `tatami exact`."""

import sys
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
    help="Count only N <= K, which reaches far larger regions; 0 counts the tatami tilings.",
)
@monomers_option
@single_option("--each", "series", metavar="TABLE.KEY=A..B[..STEP]", help="Count at each value, ends included.")
@click.option(
    "--recurrence", is_flag=True,
    help="With --each: the shortest linear recurrence and the generating function of g(0), or of g(K) with --max-n K.",
)  # fmt: skip
@set_option
@single_option(
    "--format", "form", type=click.Choice(["table", "csv", "json", "bfile"], case_sensitive=False), default="table",
    help="A table for people (the default), or every number in full. With --each, bfile writes the OEIS's format.",
)  # fmt: skip
@threads_option
@single_option(
    "--max-memory", type=float, default=limits.EXACT_GB, metavar="GB",
    help=f"Stop the count rather than use more memory: {limits.EXACT_GB:g} by default.",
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
    """Count the tilings exactly, as integers.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan: text with # for a cell, a CSV or .npy grid of
    0 and 1, or an image.

    The whole table of g(N) can be counted only for narrow regions; a low --max-n reaches far wider ones (see
    docs/guide.md). Of a spec's [run] table, only `joint` is used.

    \b
    Example:
      tatami exact plan.png --max-n 0
      tatami exact 2x2 --each region.size=2..40 --max-n 0 --format csv
      tatami exact 4x1 --each region.height=1..40 --max-n 0 --recurrence
    """
    from tatami_cli.api import arguments
    from tatami_cli.api import exact as api
    from tatami_cli.cli.stopping import unwinding_on_sigterm, watched
    from tatami_cli.display.region import show_region
    from tatami_cli.display.series import SeriesPrinter
    from tatami_cli.display.show import show
    from tatami_cli.display.streams import tell
    from tatami_cli.inputs.each import Regions, parse_each
    from tatami_cli.inputs.source import SpecSource
    from tatami_cli.support.errors import InputError

    if series is None and (recurrence or form == "bfile"):
        option = "--recurrence" if recurrence else "--format bfile"
        raise InputError(f"{option} needs a sequence; add, say, --each region.height=1..40")
    if form == "bfile" and max_n is None:
        max_n = 0  # A b-file would show no other level.
    with watched():
        wanted = arguments.monomers(monomers)

    source = SpecSource(spec_path)
    if series is None:
        spec = source.read(settings)
        if spec.region.shape == "mask":
            show_region(spec.region)
        with watched():
            counts = api.count_exactly(
                spec.region, max_n=max_n, joint=spec.joint, monomers=wanted, threads=threads, max_memory_gb=max_memory
            )
        show(counts, form)
        if not counts.headline and (spec.region.placed or (form == "table" and wanted is not None)):
            with watched():
                reason = api.why_no_tatami(spec.region, threads, max_memory)
            if reason:
                tell(reason)
        return

    each = parse_each(series)
    regions = Regions(source, settings, each)
    joint = (regions.spec(-1).joint and form != "bfile") or wanted is not None
    printer = SeriesPrinter(each, form, joint, wanted if isinstance(wanted, int) else None)
    with unwinding_on_sigterm():
        try:
            with watched() as progress:
                results = api.count_each(
                    regions, max_n=max_n, joint=joint, monomers=wanted, threads=threads, max_memory_gb=max_memory
                )
                for counts in results:
                    if counts.region.shape == "mask":
                        progress.clear()
                        show_region(counts.region)
                    elif form in ("csv", "bfile") and sys.stdout.isatty():
                        progress.clear()
                    printer.add(counts, api.term_of(counts))
        finally:  # A value that fails or is interrupted must not cost those before it.
            if printer.terms and recurrence:
                printer.add_recurrence(api.recurrence(printer.terms), max_n or 0)
            printer.finish()
    printer.warn_of_an_unfit_bfile()
