import sys
from dataclasses import replace
from math import inf
from pathlib import Path

import click

from tatami_cli.cli import (
    SOURCE,
    dimer_beta_option,
    monomers_option,
    output_option,
    set_option,
    single_option,
    threads_option,
)
from tatami_cli.cli.draw import arrows_option, require_figure_for_arrows
from tatami_cli.support import limits


@click.command()
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@click.option("--all", "every", is_flag=True, help="List them all, in a fixed order.")
@single_option("--random", "draws", type=int, metavar="K", help="Draw K at random.")
@single_option("--beta", type=float, metavar="B", help="With --random: draw from all tilings, by exp(-B N).")
@dimer_beta_option
@single_option("--seed", type=int, metavar="S", help="Of --random. By default it is drawn.")
@monomers_option
@click.option("--distinct", is_flag=True, help="With --all: only one of those that are rotations or reflections.")
@single_option(
    "--format", "form", type=click.Choice(["table", "jsonl"], case_sensitive=False), default="table",
    help="Pictures for people (the default), or a line of JSON for each tiling.",
)  # fmt: skip
@output_option("A sheet of them as .svg, .png or .pdf, in place of the pictures.")
@arrows_option
@set_option
@threads_option
@single_option(
    "--max-memory", type=float, metavar="GB",
    help=f"Stop rather than use more: by default {limits.EXACT_GB:g}, or with weights what the machine has.",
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
    form: str,
    output: Path | None,
    arrows: bool,
    settings: tuple[str, ...],
    threads: int | None,
    max_memory: float | None,
) -> None:
    """List the tatami tilings, or draw some at random.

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
    from tatami_cli.api.request import Request, Selection
    from tatami_cli.api.tilings import boltzmann_draws
    from tatami_cli.display import drawing
    from tatami_cli.display.progress import Progress
    from tatami_cli.display.region import show_region
    from tatami_cli.display.streams import tell
    from tatami_cli.display.tilings import Listed, announce, draw_tilings, print_tilings, tell_why_none
    from tatami_cli.exact.job import silence
    from tatami_cli.inputs.source import read_spec
    from tatami_cli.runs.tune import drawn_seed
    from tatami_cli.support.errors import InputError, counted
    from tatami_cli.support.tasks import on_threads

    if every == (draws is not None):
        raise InputError("give either --all or --random K")
    selection = Selection.checked(random=draws, seed=seed, distinct=distinct)
    couplings = arguments.couplings(inf if beta is None else beta, dimer_beta)
    selection = selection.weighted(*couplings, monomers)
    gigabytes = limits.EXACT_GB if max_memory is None else max_memory
    request = Request.checked(monomers=monomers, threads=threads, max_memory_gb=gigabytes)
    if output and form == "jsonl":
        raise InputError("-o is for a figure; for JSON in a file, use > FILE")
    if arrows:
        require_figure_for_arrows(output)
    if output:
        drawing.require_drawable(output)
    spec = read_spec(spec_path, settings)
    if output:
        spec.require_not_a_source(output, "name the figure otherwise")
    if spec.region.shape == "mask":
        show_region(spec.region)
    region, numbered = spec.region, None
    if not selection.is_weighted:
        with Progress() as progress:
            numbered = request.tilings_of(region, progress.show)
        announce(region, numbered.total, numbered.monomers, request.fewest)
        if not numbered.total and not region.rim.breaks_corners:
            tell_why_none(region, request.job)
    total = numbered.total if numbered else None
    if draws and seed is None and total != 0:
        selection = replace(selection, seed=drawn_seed())
        tell(f"Drawing {counted(draws, 'tiling')} with --seed {selection.seed}.")
    elif distinct and total:
        tell("Of those that the region's own symmetries turn into each other, only the first is listed.")
    with Progress() as progress:
        # A figure and a terminal get only the first few, so there is no long way to report.
        report = silence if output or sys.stdout.isatty() else progress.show
        if numbered:
            listed = Listed(selection.batches(numbered, report), region, draws or numbered.total)
        else:
            do = on_threads(request.job.threads, progress.show_tasks)
            with arguments.within_memory(max_memory):
                batches = boltzmann_draws(region, *couplings, draws or 0, selection.seed or 0, do, report)
            listed = Listed(batches, region, draws or 0)
            progress.clear()
        if output:
            draw_tilings(region, listed, output, arrows, "tatami tiling" if selection.beta == inf else "tiling")
        else:
            print_tilings(region, listed, form, with_n=beta is not None or selection.is_weighted)
    if distinct and total:
        listed.tell_distinct()
