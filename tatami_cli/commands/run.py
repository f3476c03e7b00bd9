from contextlib import closing
from pathlib import Path

import click

from tatami_cli import limits
from tatami_cli.commands import FILE, set_option, threads_option


@click.command()
@click.argument("spec_path", metavar="SPEC", type=FILE)
@click.option("-o", "--output", type=FILE, help="The run's file. By default, the spec's name with .h5, here.")
@set_option
@threads_option
@click.option("--overwrite", is_flag=True, help="Discard the file that is there, and start afresh.")
def run(spec_path: Path, output: Path | None, settings: tuple[str, ...], threads: int | None, overwrite: bool) -> None:
    """Sample a region, and write its histograms.

    The same command again resumes the run; a lower target_error, more blocks or a multiple of mcs extends it.
    Ctrl-C saves it and stops.

    \b
    Example:
      tatami run square.toml --set region.size=20 -o square-20.h5
    """
    from tatami_cli.errors import InputError
    from tatami_cli.output.run_report import RunDisplay, report_outcome
    from tatami_cli.reading.spec_file import read_spec
    from tatami_cli.sampling.crew import Crew
    from tatami_cli.sampling.loop import sample
    from tatami_cli.sampling.mpi import MpiCrew, join_world
    from tatami_cli.sampling.signals import Signals

    world, signals = join_world(), Signals()
    with signals.catching():
        crew = MpiCrew(world, threads, signals) if world else Crew(threads or limits.usable_cores(), signals)
        if isinstance(crew, MpiCrew) and world.rank:
            return crew.serve()
        with closing(crew):
            spec = read_spec(spec_path, settings)
            path = output or Path(f"{spec_path.stem}.h5")
            if path.exists() and path.samefile(spec_path):
                raise InputError(f"{path} is the spec itself; name the run's file with -o")
            with RunDisplay(crew.workers) as display:
                outcome = sample(spec, path, crew, overwrite, display.update)
    report_outcome(outcome, path)
    if outcome.signal:
        raise click.exceptions.Exit(128 + outcome.signal)
