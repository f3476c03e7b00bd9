"""One thin command a file, and the options that they share.

A command imports what it needs when it is called, so that `--help` never loads NumPy.
"""

from pathlib import Path

import click

from tatami_cli import limits
from tatami_cli.errors import InputError, doubt, shown

FILE = click.Path(dir_okay=False, path_type=Path)
WARNED = 3  # the exit code of `--strict` and `--check`


class Command(click.Command):
    """Warns of an option that is given twice, where click would keep the last in silence. And it says plainly that a
    value is no whole number, where click would speak of an "integer range"."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(given):
            takes_one_value = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            if takes_one_value and given.count(option) > 1 and not ctx.resilient_parsing:
                doubt(f"{option.opts[-1]} is given more than once, and only the last is used.")
            if isinstance(option.type, click.types.IntParamType) and not ctx.resilient_parsing:
                texts = values[option.name or ""]
                for text in texts if option.multiple else [texts]:
                    _require_whole(option.opts[-1], text)
        return super().parse_args(ctx, args)


def _require_whole(option: str, text: str) -> None:
    try:
        int(text)
    except ValueError:
        raise InputError(f"{option} takes one whole number, not {shown(text)}") from None


def _checked_threads(_context: click.Context, _option: click.Parameter, threads: int | None) -> int | None:
    if threads is None:
        return None
    from tatami_cli.arguments import Caller

    return Caller.COMMAND.threads(threads)


format_option = click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"], case_sensitive=False), default="table",
    help="A table for people (the default), or every number at full precision.",
)  # fmt: skip
set_option = click.option(
    "--set", "settings", multiple=True, metavar="TABLE.KEY=VALUE", help="Override a key of the spec; may be repeated."
)
threads_option = click.option(
    "--threads", type=int, callback=_checked_threads, metavar="K", help="By default, one for each usable core."
)
monomers_option = click.option(
    "--monomers", metavar="m|fewest", help="Only the tilings with m monomers, or the fewest that a tatami tiling has."
)
memory_option = click.option(
    "--max-memory", type=float, default=limits.EXACT_GB, show_default=True, metavar="GB",
    help="Stop an exact count rather than use more.",
)  # fmt: skip
dimer_beta_option = click.option("--dimer-beta", default=0.0, metavar="J", help="Each domino weighs exp(-J).")
strict_option = click.option("--strict", is_flag=True, help="Exit with code 3 if there is a warning.")
