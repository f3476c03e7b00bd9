"""One thin command a file, and the options that they share.

A command imports what it needs when it is called, so that `--help` never loads NumPy.
"""

from pathlib import Path

import click

from tatami_cli import limits
from tatami_cli.errors import doubt

FILE = click.Path(dir_okay=False, path_type=Path)
WARNED = 3  # the exit code of `--strict` and `--check`


class Command(click.Command):
    """Warns of an option that is given twice, where click would keep the last in silence."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(given):
            takes_one_value = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            if takes_one_value and given.count(option) > 1 and not ctx.resilient_parsing:
                doubt(f"{option.opts[-1]} is given more than once, and only the last is used.")
        return super().parse_args(ctx, args)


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
monomers_option = click.option(
    "--monomers", type=click.IntRange(0), metavar="m", help="Only the tilings with m monomers."
)
memory_option = click.option(
    "--max-memory", type=float, default=limits.EXACT_GB, show_default=True, metavar="GB",
    help="Stop rather than use more.",
)  # fmt: skip
strict_option = click.option("--strict", is_flag=True, help="Exit with code 3 if there is a warning.")
