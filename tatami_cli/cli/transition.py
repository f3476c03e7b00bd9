from pathlib import Path
from typing import Any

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
from tatami_cli.support import limits


@click.command()
@click.argument("paths", metavar="plane | RUN.h5...", nargs=-1, required=True, type=SOURCE)
@click.option(
    "--dimer-beta", multiple=True, metavar="LO:HI:STEP|J1,J2,...",
    help="For the plane: give each domino the weight exp(-J); 0 by default.",
)  # fmt: skip
@single_option(
    "--states", type=int, metavar="K",
    help=f"For the plane: the largest bond dimension, from {limits.TRANSITION_STATES} to {limits.STATES[1]}; 64 by "
    "default.",
)  # fmt: skip
@single_option("--min-size", type=int, default=0, metavar="L", help="For tori: leave out sides below L.")
@format_option
@output_option("Draw the phase boundary and the scaling collapse, or the curves of tori, as PNG, PDF or SVG.", "--plot")
@threads_option
@strict_option
def transition(
    paths: tuple[Path, ...], dimer_beta: tuple[str, ...], states: int | None, min_size: int, form: str,
    output: Path | None, threads: int | None, strict: bool,
) -> None:  # fmt: skip
    """Find the critical beta and the critical exponents.

    The transition is that from the disordered fluid to diagonal stripes. With `plane`, it is found for the infinite
    lattice by finite-entanglement scaling, which also gives the central charge. Ctrl-C prints the results for the
    values of J that are finished.

    With the files of Monte Carlo runs, it is found by finite-size scaling. The runs must be of large square tori, with
    three or more different even sides. Their range of beta must include the crossings of the Binder ratios, and a
    narrow range is the cheapest. Small tori give only those crossings, and no fitted values.

    \b
    Example:
      tatami transition plane -o boundary.pdf
    """
    from tatami_cli.api.transition import transition
    from tatami_cli.cli.sources import regions_or_results
    from tatami_cli.cli.stopping import save_unless_stopped, stoppable
    from tatami_cli.display import figures
    from tatami_cli.display.notebook import figure
    from tatami_cli.display.show import show

    if output:
        figures.require_drawable(output)
    dimer_betas = joined_couplings(dimer_beta or ["0"], "--dimer-beta")
    regions, results = regions_or_results(paths, (), output, dimer_betas)
    sources: list[Any] = [*regions, *results]
    options: dict[str, Any] = {"dimer_beta": dimer_betas, "states": states, "threads": threads}
    with stoppable() as progress:
        with progress:
            found = transition(*sources, min_size=min_size, **options)
        show(found, form)
        save_unless_stopped(found.warnings, lambda: figure(found), output)
    if strict and found.warnings:
        raise click.exceptions.Exit(WARNED)
