from pathlib import Path

import click

from tatami_cli.cli import (
    SOURCE,
    WARNED,
    format_option,
    joined_couplings,
    output_option,
    single_option,
    strict_option,
    threads_option,
)


@click.command()
@click.argument("paths", metavar="plane | RUN.h5...", nargs=-1, required=True, type=SOURCE)
@click.option(
    "--dimer-beta", multiple=True, metavar="LO:HI:STEP|J1,J2,...", help="For the plane: each domino weighs exp(-J)."
)
@single_option("--min-size", type=int, default=0, metavar="L", help="For tori: leave out sides below L.")
@format_option
@output_option("Draw the phase boundary, or the tori's curves, as PNG, PDF or SVG.", "--plot")
@threads_option
@strict_option
def transition(
    paths: tuple[Path, ...], dimer_beta: tuple[str, ...], min_size: int, form: str, output: Path | None,
    threads: int | None, strict: bool,
) -> None:  # fmt: skip
    """Find the critical beta and its exponents.

    `plane` solves the infinite lattice, in a minute or two for each J. It also gives the central charge. Ctrl-C
    prints the values of J that are finished.

    Runs of square tori are a second way, which takes three or more large even sides. Their ladders must hold the
    crossings of the Binder ratio; narrow ones are the cheapest. Small sides give only those crossings.

    \b
    Example:
      tatami transition plane -o boundary.pdf
    """
    from tatami_cli import storage
    from tatami_cli.analysis.transition import find_transition
    from tatami_cli.analysis.transition_curves import chosen_tori, curves_of
    from tatami_cli.api.arguments import Caller
    from tatami_cli.api.scans import distinct_dimer_betas, scan_transitions
    from tatami_cli.cli.stopping import stoppable, tell_not_drawn
    from tatami_cli.display import figures
    from tatami_cli.display.transition import print_plane_transitions, print_transition
    from tatami_cli.inputs.source import names_a_region, read_spec
    from tatami_cli.runs.pooled import pooled
    from tatami_cli.support.errors import InputError

    min_size, threads = Caller.COMMAND.whole_number("min_size", min_size, least=0), Caller.COMMAND.threads(threads)
    if output:
        figures.require_drawable(output)
    names = [path for path in paths if not storage.is_hdf5(path) and names_a_region(path)]
    if regions := [read_spec(path, may_be_the_plane=True).region for path in names]:
        if len(paths) > 1 or not regions[0].is_plane:
            raise InputError("a transition is of `plane` alone, or of the .h5 files of runs of tori; give one of these")
        if min_size:
            raise InputError("--min-size is for tori, and the plane has no size; leave it out")
        dimer_betas = distinct_dimer_betas(joined_couplings(dimer_beta or ["0"], "--dimer-beta"))
        with stoppable(threads) as (do, progress):
            with progress:
                line = scan_transitions(dimer_betas, do)
            print_plane_transitions(line, form)
            if output and do.was_cut_short:
                tell_not_drawn(output)
            elif output:
                figures.save(figures.phase_boundary(line), output)
        warnings = line.warnings
    else:
        if dimer_beta:
            raise InputError("--dimer-beta is for the plane, and tori are at J_d = 0; leave it out")
        tori = chosen_tori(pooled(map(storage.named_result, paths), relative=True), min_size)
        sides = [curves_of(result) for result in tori.found]
        found = find_transition(sides, tori.warnings)
        print_transition(found, form)
        if output:
            figures.save(figures.transition(found, sides), output)
        warnings = found.warnings
    if strict and warnings:
        raise click.exceptions.Exit(WARNED)
