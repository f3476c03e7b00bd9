"""One thin command a file, and the options that they share.

A command imports what it needs when it is called, so that `--help` never loads NumPy.
"""

from pathlib import Path

import click

from tatami_cli import limits

FILE = click.Path(dir_okay=False, path_type=Path)
WARNED = 3  # the exit code of `--strict` and `--check`

format_option = click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"], case_sensitive=False), default="table",
    help="A table for people (the default), or every number at full precision.",
)  # fmt: skip
set_option = click.option(
    "--set", "settings", multiple=True, metavar="TABLE.KEY=VALUE", help="Override a key of the spec; may be repeated."
)
threads_option = click.option(
    "--threads", type=click.IntRange(1, limits.THREADS), metavar="K", help="By default, one for each usable core."
)
