from contextlib import closing
from functools import partial
from pathlib import Path

import click

from tatami_cli.cli import SOURCE, output_option, set_option, threads_option


@click.command()
@click.argument("spec_path", metavar="SPEC", type=SOURCE)
@output_option("The run's file. By default it is named after SPEC, ends in .h5, and is in the current folder.")
@set_option
@threads_option
@click.option("--overwrite", is_flag=True, help="Discard an existing file, and start a new run.")
def run(spec_path: Path, output: Path | None, settings: tuple[str, ...], threads: int | None, overwrite: bool) -> None:
    """Sample a region by replica-exchange Monte Carlo.

    SPEC is a shape (10x10, 8x12, aztec-5), a TOML spec, or a floor plan: text with # for a cell, a CSV or .npy grid of
    0 and 1, or an image.

    The run writes its histograms to a file, from which `tatami reweight` prints the counts. It goes on until g(0), and
    g(N) at 99% of all N, have an error of 1%, or the error that --set run.target_error asks for. A second method checks
    the counts at the lowest N.

    Ctrl-C saves the run and stops it, and the same command resumes it. To extend a run, repeat the command with a lower
    run.target_error, more run.blocks, or a multiple of run.mcs, the number of sweeps in a block.

    \b
    Example:
      tatami run 20x20 --set run.target_error=0.005
      tatami reweight 20x20.h5
    """
    import shlex
    import signal

    from tatami_cli.api import arguments
    from tatami_cli.api.run import verdict_on
    from tatami_cli.display.run_report import RunDisplay, report_end, report_stop
    from tatami_cli.display.streams import tell
    from tatami_cli.inputs.source import read_spec
    from tatami_cli.montecarlo.workers.launcher import join_world, warn_of_binding
    from tatami_cli.montecarlo.workers.mpi import MpiWorkers, RankRequest
    from tatami_cli.montecarlo.workers.threads import ThreadWorkers
    from tatami_cli.runs.course import conduct
    from tatami_cli.support.errors import Interrupted
    from tatami_cli.support.signals import Signals

    threads = None if threads is None else arguments.threads(threads)
    path = output or Path(f"{spec_path.stem}.h5")
    world, signals = join_world(), Signals()
    with signals.catching():
        read = partial(read_spec, spec_path, settings)
        request = RankRequest.of(read, spec_path, settings, path, overwrite) if world else None
        ranks = MpiWorkers(world, threads, signals, request) if world and request else None
        if ranks and ranks.serve():
            return
        with closing(ranks or ThreadWorkers(arguments.threads(threads), signals)) as workers:
            if ranks:
                ranks.require_one_run()
            spec = read()
            spec.require_not_a_source(path, "name the run's file with -o")
            warn_of_binding()
            with RunDisplay(workers.threads) as display:
                done, was_finished = conduct(spec, path, workers, overwrite, display.update)
        if was_finished:
            tell(f"{shlex.quote(str(path))} is already finished.")
        elif done.finished:
            report_end(verdict_on(done), done.cpu_seconds, path)
        else:
            report_stop(path, signals.caught)
    if signals.caught == signal.SIGINT and not world:  # a launcher would take a rank's death for a crash
        raise Interrupted
    if signals.caught == signal.SIGINT or (signals.caught and not done.finished):
        raise click.exceptions.Exit(128 + signals.caught)
