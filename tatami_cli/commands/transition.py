from pathlib import Path

import click

from tatami_cli.commands import FILE, WARNED, Command, format_option, strict_option, threads_option


@click.command(cls=Command)
@click.argument("paths", metavar="plane | RUN.h5...", nargs=-1, required=True, type=FILE)
@click.option("--dimer-beta", metavar="LO:HI:STEP|J1,J2,...", help="For the plane: each domino weighs exp(-J).")
@click.option("--min-size", type=click.IntRange(0), default=0, metavar="L", help="For tori: leave out sides below L.")
@format_option
@click.option(
    "-o", "--plot", "figure", type=FILE, help="Draw the phase boundary, or the tori's curves, as PNG, PDF or SVG."
)
@threads_option
@strict_option
def transition(
    paths: tuple[Path, ...], dimer_beta: str | None, min_size: int, form: str, figure: Path | None,
    threads: int | None, strict: bool,
) -> None:  # fmt: skip
    """Find the critical beta and its exponents.

    `plane` solves the infinite lattice, in a minute or two for each J. It also gives the central charge.

    Runs of square tori are a second way, which takes three or more large even sides. Their ladders must hold the
    crossings of the Binder ratio; narrow ones are the cheapest. Small sides give only those crossings.

    \b
    Example:
      tatami transition plane --plot boundary.pdf
    """
    from tatami_cli import storage
    from tatami_cli.arguments import Caller
    from tatami_cli.ensemble.couplings import require_contractible
    from tatami_cli.errors import InputError
    from tatami_cli.output import figures
    from tatami_cli.output.progress import Progress
    from tatami_cli.output.transition import print_plane_transitions, print_transition
    from tatami_cli.physics.transition import find_transition
    from tatami_cli.physics.transition_curves import chosen_tori, curves_of
    from tatami_cli.reading.betas import parse_betas
    from tatami_cli.reading.source import names_a_region, read_spec
    from tatami_cli.results.pooled import pooled
    from tatami_cli.tasks import on_threads

    if figure:
        figures.require_drawable(figure)
    if regions := [read_spec(path, may_be_the_plane=True).region for path in paths if names_a_region(path)]:
        if len(paths) > 1 or min_size or not regions[0].is_plane:
            raise InputError("a transition is of `plane` alone, or of the .h5 files of runs of tori; give one of these")
        from tatami_cli.plane.transition import plane_transitions

        dimer_betas = parse_betas(dimer_beta or "0", "--dimer-beta").tolist()
        require_contractible(regions[0], [], dimer_betas)
        with Progress() as progress:
            line = plane_transitions(dimer_betas, on_threads(Caller.COMMAND.threads(threads), progress.show_tasks))
        print_plane_transitions(line, form)
        if figure:
            figures.save(figures.phase_boundary(line), figure)
        warnings = line.warnings
    else:
        if dimer_beta is not None:
            raise InputError("--dimer-beta is for the plane, and tori are at J_d = 0; leave it out")
        tori = chosen_tori(pooled(map(storage.named_result, paths), relative=True), min_size)
        sides = [curves_of(result) for result in tori.found]
        found = find_transition(sides, tori.warnings)
        if figure:
            figures.save(figures.transition(found, sides), figure)
        print_transition(found, form)
        warnings = found.warnings
    if strict and warnings:
        raise click.exceptions.Exit(WARNED)
