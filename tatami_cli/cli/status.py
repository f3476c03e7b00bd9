from pathlib import Path

import click

from tatami_cli.cli import FILE, WARNED, format_option


@click.command()
@click.argument("paths", metavar="RUN.h5...", nargs=-1, required=True, type=FILE)
@format_option
@click.option("--check", is_flag=True, help="Exit with code 3 if a run is unfinished.")
def status(paths: tuple[Path, ...], form: str, check: bool) -> None:
    """Show the progress and the health of runs.

    It also works while they go on.

    One line for each of many files, and details for one.

    \b
    Example:
      tatami status *.h5
    """
    from tatami_cli import storage
    from tatami_cli.display.status import print_statuses
    from tatami_cli.display.streams import tell
    from tatami_cli.runs.status import status_of
    from tatami_cli.support.errors import TatamiError

    statuses, failures = [], []
    for path in paths:
        try:
            statuses.append(status_of(storage.load(path)))
        except TatamiError as error:  # one bad file should not hide the others
            tell(f"Error: {error}")
            failures.append(error.exit_code)
    if statuses:
        print_statuses(statuses, form, detailed=len(paths) == 1)
    unfinished = check and not all(status.finished for status in statuses)
    raise click.exceptions.Exit(min(failures, default=WARNED if unfinished else 0))
