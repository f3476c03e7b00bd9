"""The command `tatami exact`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tatami_cli.cli import (
    SOURCE,
    monomers_option,
    no_mirrors_option,
    set_option,
    single_option,
    symmetries_meant,
    threads_option,
)
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError

if TYPE_CHECKING:
    from tatami_cli.inputs.each import Each
    from tatami_cli.inputs.source import SpecSource
    from tatami_cli.montecarlo.records.spec import Spec


@click.command()
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@single_option(
    "--max-n",
    type=int,
    metavar="K",
    help="Count only N <= K, which reaches far larger regions; 0 counts the tatami tilings.",
)
@monomers_option
@click.option("--distinct", is_flag=True, help="Count tilings up to the region's rotations and reflections.")
@no_mirrors_option
@click.option("--by-direction", is_flag=True, help="Count by the numbers of horizontal and vertical dominoes.")
@click.option(
    "--each", "series", multiple=True, metavar="TABLE.KEY=A..B[..STEP]",
    help="Count for each value of a key of the spec, from A to B inclusive. Give it twice for each pair of values.",
)  # fmt: skip
@click.option(
    "--recurrence", is_flag=True,
    help="With --each, find the shortest linear recurrence and the generating function of g(0), "
    "or of g(K) with --max-n K.",
)  # fmt: skip
@set_option
@single_option(
    "--format", "form", type=click.Choice(["table", "csv", "json", "bfile"], case_sensitive=False), default="table",
    help="Print a readable table (the default), or CSV or JSON with all digits. With --each, bfile is for the OEIS.",
)  # fmt: skip
@single_option("--offset", type=int, metavar="K", help="Number the terms of a b-file K, K + 1, and so on.")
@threads_option
@single_option(
    "--max-memory", type=float, default=limits.EXACT_GB, metavar="GB",
    help=f"Give up if the count needs more gigabytes than this: {limits.EXACT_GB:g} by default.",
)  # fmt: skip
def exact(
    spec_path: Path,
    max_n: int | None,
    monomers: str | None,
    distinct: bool,
    no_mirrors: bool,
    by_direction: bool,
    series: tuple[str, ...],
    recurrence: bool,
    settings: tuple[str, ...],
    form: str,
    offset: int | None,
    threads: int | None,
    max_memory: float,
) -> None:
    """Count the tilings exactly, as integers.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan: text with # for a cell, a CSV or .npy grid of
    0 and 1, or an image.

    All of g(N) can be counted only for narrow regions. A low --max-n reaches far wider ones (see docs/guide.md).
    With --set run.joint=true it counts g(N,M). The other keys of a spec's [run] table are not used.

    \b
    Example:
      tatami exact plan.png --max-n 0
      tatami exact 30x30 --max-n 0 --distinct
      tatami exact 8x8 --max-n 0 --monomers most --by-direction
      tatami exact 2x2 --each region.size=2..40 --max-n 0 --format csv
      tatami exact 4x1 --each region.height=1..40 --max-n 0 --recurrence
    """
    from tatami_cli.api import arguments
    from tatami_cli.cli.stopping import watched
    from tatami_cli.inputs.each import parse_keys
    from tatami_cli.inputs.source import SpecSource

    keys = parse_keys(series)
    is_one_sequence = len(keys) == 1 and not by_direction
    if not keys and (recurrence or form == "bfile"):
        option = "--recurrence" if recurrence else "--format bfile"
        raise InputError(f"{option} needs a sequence; add, say, --each region.height=1..40")
    if recurrence and not is_one_sequence:
        raise InputError("--recurrence needs one term for each size; give one --each, and leave out --by-direction")
    if offset is not None and form != "bfile":
        raise InputError("--offset numbers the terms of a b-file; add --format bfile")
    if form == "bfile" and by_direction and len(keys) > 1:
        raise InputError("a b-file holds a table of two --each or a triangle --by-direction, not both; use CSV")
    if form == "bfile":
        max_n = 0 if max_n is None else max_n  # A b-file would show no other level.
        offset = 1 if offset is None and not is_one_sequence else offset
    with watched():
        wanted = arguments.monomers(monomers)
    asked = {
        "max_n": max_n, "monomers": wanted, "distinct": symmetries_meant(distinct, no_mirrors),
        "by_direction": by_direction, "threads": threads, "max_memory_gb": max_memory,
    }  # fmt: skip
    if keys:
        _count_series(SpecSource(spec_path), settings, keys, asked, form, offset, recurrence)
    else:
        _count_one(SpecSource(spec_path).read(settings), asked, form)


def _count_one(spec: "Spec", asked: dict[str, Any], form: str) -> None:
    """Count one region and print the result. `asked` has the keywords of `count_exactly`."""
    from tatami_cli.api import exact as api
    from tatami_cli.cli.stopping import watched
    from tatami_cli.display.region import show_region
    from tatami_cli.display.show import show
    from tatami_cli.display.streams import tell

    if spec.region.shape == "mask":
        show_region(spec.region)
    with watched():
        counts = api.count_exactly(spec.region, joint=spec.joint, **asked)
    show(counts, form)
    if not counts.headline and (spec.region.placed or (form == "table" and asked["monomers"] is not None)):
        with watched():
            reason = api.why_no_tatami(spec.region, asked["threads"], asked["max_memory_gb"])
        if reason:
            tell(reason)


def _count_series(
    source: "SpecSource",
    settings: tuple[str, ...],
    keys: list["Each"],
    asked: dict[str, Any],
    form: str,
    offset: int | None,
    recurrence: bool,
) -> None:
    """Count exactly each region of a series, and print the results.

    The series comes from one or two options --each, which vary a size of the region over a range. `asked` has
    the keyword arguments for `count_each`.
    """
    from tatami_cli.api import exact as api
    from tatami_cli.cli.stopping import unwinding_on_sigterm, watched
    from tatami_cli.display.region import show_region
    from tatami_cli.display.series import SeriesPrinter
    from tatami_cli.inputs.each import Regions, runs_of_values

    runs = [Regions(source, settings, keys, values) for values in runs_of_values(keys, form == "bfile")]
    joint = runs[-1].spec(-1).joint and form != "bfile"
    printer = SeriesPrinter(keys, form, asked["monomers"] if isinstance(asked["monomers"], int) else None, offset)
    with unwinding_on_sigterm():
        try:
            with watched() as progress:
                for regions in runs:
                    for values, counts in zip(
                        regions.values, api.count_each(regions, joint=joint, **asked), strict=True
                    ):
                        if counts.region.shape == "mask":
                            progress.clear()
                            show_region(counts.region)
                        elif form in ("csv", "bfile") and sys.stdout.isatty():
                            progress.clear()
                        printer.add(values, counts, api.terms_of(counts))
        finally:  # A value that fails or is interrupted must not cost those before it.
            if printer.terms and recurrence:
                printer.add_recurrence(api.recurrence(printer.terms), asked["max_n"] or 0)
            printer.finish()
    printer.warn_of_an_unfit_bfile()
