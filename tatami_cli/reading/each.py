"""The option `--each table.key=A..B..STEP`."""

import re
from typing import NamedTuple

from tatami_cli import limits
from tatami_cli.errors import InputError, shown
from tatami_cli.reading.section import plain_key


class Each(NamedTuple):
    dotted: str
    values: range

    @property
    def key(self) -> str:
        return self.dotted.rpartition(".")[2]

    def setting(self, value: int) -> str:
        """As `--set` takes it."""
        return f"{self.dotted}={value}"


def parse_each(text: str) -> Each:
    found = re.fullmatch(r"([^=]+\.[^=]+)=\s*(\d{1,9})\.\.(\d{1,9})(?:\.\.(\d{1,9}))?\s*", text, re.ASCII)
    if not found:
        raise InputError(
            f"--each {shown(text)} must have the form table.key=A..B or table.key=A..B..STEP with whole numbers, "
            "such as region.size=2..40"
        )
    dotted, first, last, step = plain_key(found[1]), int(found[2]), int(found[3]), int(found[4] or 1)
    if not dotted.startswith("region."):
        raise InputError(f"--each {shown(text)} would not change the count; vary a size, such as region.size=2..40")
    if first > last or not step or (last - first) // step >= limits.EACH_VALUES:
        raise InputError(
            f"--each {shown(text)} must ascend by 1 or more, through at most {limits.EACH_VALUES:,} values"
        )
    return Each(dotted, range(first, last + 1, step))
