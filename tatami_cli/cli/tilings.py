"""The command `tatami tilings`."""

import sys
from math import inf
from pathlib import Path

import click

from tatami_cli.cli import (
    SOURCE,
    dimer_beta_option,
    monomers_option,
    no_mirrors_option,
    output_option,
    set_option,
    single_option,
    symmetries_meant,
    threads_option,
)
from tatami_cli.cli.draw import arrows_option, require_figure_for_arrows
from tatami_cli.support import limits


@click.command()
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@click.option("--all", "every", is_flag=True, help="List all tatami tilings, in a fixed order.")
@single_option("--random", "draws", type=int, metavar="K", help="Pick K tilings at random, with replacement.")
@single_option("--beta", type=float, metavar="B", help="With --random, sample all tilings with the weight exp(-B N).")
@dimer_beta_option
@single_option("--seed", type=int, metavar="S", help="The seed for --random. By default a new one is printed.")
@monomers_option
@click.option("--distinct", is_flag=True, help="With --all, skip rotations and reflections of earlier tilings.")
@no_mirrors_option
@single_option(
    "--format", "form", type=click.Choice(["table", "jsonl"], case_sensitive=False), default="table",
    help="Print pictures (the default), or one line of JSON for each tiling.",
)  # fmt: skip
@output_option("Draw the tilings in one .svg, .png or .pdf file instead of printing them.")
@arrows_option
@set_option
@threads_option
@single_option(
    "--max-memory", type=float, metavar="GB",
    help=f"Give up rather than use more gigabytes than this: {limits.EXACT_GB:g} by default. "
    "With --beta or --dimer-beta, the default is the machine's memory.",
)  # fmt: skip
def tilings(
    spec_path: Path,
    every: bool,
    draws: int | None,
    beta: float | None,
    dimer_beta: float,
    seed: int | None,
    monomers: str | None,
    distinct: bool,
    no_mirrors: bool,
    form: str,
    output: Path | None,
    arrows: bool,
    settings: tuple[str, ...],
    threads: int | None,
    max_memory: float | None,
) -> None:
    """List the tatami tilings, or pick some at random.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan: text with # for a cell, a CSV or .npy grid of
    0 and 1, or an image.

    \b
    Example:
      tatami tilings 4x3 --all --distinct
      tatami tilings plan.png --random 1 --monomers fewest
      tatami tilings 40x40 --random 1 -o tiling.svg
      tatami tilings 40x40 --random 100 --beta 3 --format jsonl
    """
    from tatami_cli.api import arguments
    from tatami_cli.api.exact import why_no_tatami
    from tatami_cli.api.tilings import tilings
    from tatami_cli.cli.stopping import watched
    from tatami_cli.display import drawing
    from tatami_cli.display.region import show_region
    from tatami_cli.display.streams import tell
    from tatami_cli.display.tilings import announce, draw_tilings, print_tilings, tell_distinct
    from tatami_cli.inputs.source import read_spec
    from tatami_cli.support.errors import InputError, counted

    if every == (draws is not None):
        raise InputError("give either --all or --random K")
    up_to = symmetries_meant(distinct, no_mirrors)
    if output and form == "jsonl":
        raise InputError("-o is for a figure; for JSON in a file, use > FILE")
    if arrows:
        require_figure_for_arrows(output)
    if output:
        drawing.require_drawable(output)
    spec = read_spec(spec_path, settings)
    spec.require_dimer_beta_among([dimer_beta])
    if output:
        spec.require_not_a_source(output, "name the figure otherwise")
    if spec.region.shape == "mask":
        show_region(spec.region)
    with watched() as progress:
        with progress:
            wanted = arguments.monomers(monomers)
            found = tilings(
                spec.region, random=draws, seed=seed, beta=beta, dimer_beta=dimer_beta, monomers=wanted,
                distinct=up_to, threads=threads, max_memory_gb=max_memory,
            )  # fmt: skip
            needs_a_reason = found.total == 0 and not spec.region.rim.breaks_corners
            reason = why_no_tatami(spec.region, threads, max_memory) if needs_a_reason else None
            distinct_ones = found.count_distinct()
        announce(found, wanted, reason)
        if draws and seed is None and found.total != 0:
            tell(f"Drawing {counted(draws, 'tiling')} with --seed {found.seed}.")
        elif distinct and found.total:
            tell_distinct(spec.region, up_to, *distinct_ones)
        # A figure and a terminal get only the first few tilings, so a bar would just be in the way.
        progress.is_hidden = bool(output) or sys.stdout.isatty()
        if output:
            draw_tilings(found, draws, output, arrows, "tatami tiling" if beta in (None, inf) else "tiling")
        else:
            print_tilings(found, draws, form, with_n=beta is not None or bool(dimer_beta))
