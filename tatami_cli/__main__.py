"""The `tatami` command: its verbs, and how failures become exit codes."""

import os
import signal
import sys

import click

from tatami_cli.api.caller import Caller, called_by
from tatami_cli.cli import contract, draw, exact, plot, reweight, run, scaling, status, thermo, tilings, transition
from tatami_cli.cli.correlations import correlations
from tatami_cli.cli.map import map_
from tatami_cli.display.streams import take_over_streams, tell
from tatami_cli.support import machine
from tatami_cli.support.errors import Interrupted, TatamiError
from tatami_cli.support.version import __version__


def _show_version(context: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        from tatami_cli.native import PATH

        click.echo(f"tatami {__version__}, vector path {PATH}")
        context.exit()


@click.group(
    commands=[
        run.run,
        reweight.reweight,
        status.status,
        exact.exact,
        contract.contract,
        scaling.scaling,
        thermo.thermo,
        map_,
        correlations,
        transition.transition,
        tilings.tilings,
        plot.plot,
        draw.draw,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version", is_flag=True, is_eager=True, expose_value=False, callback=_show_version,
    help="Show the version, and which vector instructions are in use.",
)  # fmt: skip
def tatami() -> None:
    """Count the tilings of a grid region by dominoes and unit squares.

    g(N) is the number of tilings in which four tiles meet at N points, and g(0) counts the tatami tilings. g(N,M) also
    splits them by their number of dominoes M. Dominoes are also called dimers, and unit squares monomers.

    Give a region as a shape (10x10, 8x12, aztec-5), as a floor plan (text, CSV, .npy or an image), or as a spec, which
    is a TOML file.

    \b
    Example:
      tatami exact 10x10 --max-n 0     # g(0), exactly
      tatami run 20x20                 # Monte Carlo; writes 20x20.h5
      tatami reweight 20x20.h5         # all of g(N), with error bars
    """


def _exit_code() -> int:
    try:
        with machine.careful_imports(), machine.thrifty_threads(), called_by(Caller(is_command=True)):
            return tatami.main(prog_name="tatami", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        tell("Interrupted.")
        return _die_of_interrupt()
    except Interrupted:
        return _die_of_interrupt()
    except TatamiError as error:
        tell(f"Error: {error}")
        return error.exit_code
    except MemoryError:
        tell("Error: out of memory; use a smaller region, or fewer chains, threads or blocks, or raise any ulimit -v")
        return 1
    except OSError as error:
        tell(f"Error: {error}")
        return 1


def _die_of_interrupt() -> int:
    """Kill this process with SIGINT, or return the exit code 130 if it survives, as a container's first one does.

    A shell leaves a loop on Ctrl-C only if the command dies of SIGINT. An exit code, even 130, tells the shell
    that the command has dealt with the signal.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.raise_signal(signal.SIGINT)
    return 128 + signal.SIGINT  # the first process of a container cannot die so


def main() -> None:
    # With these set before it loads, BLAS never starts the threads that `machine.one_blas_thread` would leave idle.
    for variable in machine.BLAS_VARIABLES:
        os.environ[variable] = os.environ.get(variable) or "1"
    # Figures go to files and need no backend. That of a notebook may not even be installed here.
    os.environ.pop("MPLBACKEND", None)
    take_over_streams()
    sys.exit(_exit_code())


if __name__ == "__main__":
    main()
