"""The option `--each table.key=A..B..STEP`, which makes a series of regions from one spec."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tatami_cli.inputs.section import plain_key
from tatami_cli.inputs.source import SpecSource
from tatami_cli.model.region import Region
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError, shown


class Each(NamedTuple):
    """A key of a spec in its `dotted` form, such as region.size, and the `values` that it is to take."""

    dotted: str
    values: range

    @property
    def key(self) -> str:
        """The name of the key without its table, such as "size"."""
        return self.dotted.rpartition(".")[2]


class Regions(Sequence[Region]):
    """The regions of a series, one for each value of the varied key.

    Each is built when it is asked for, since thousands of long ones would fill the memory.
    """

    def __init__(self, source: SpecSource, settings: Sequence[str], each: Each) -> None:
        self._source, self._settings, self._each = source, settings, each

    def __len__(self) -> int:
        return len(self._each.values)

    def __getitem__(self, place: Any) -> Any:
        return self.spec(place).region

    def _empty(self) -> Spec:
        """Return the spec of the empty region, which has one tiling. Many sequences of the OEIS start with it."""
        key, spec = self._each.key, self._source.read([*self._settings, f"{self._each.dotted}=1"])
        height, width = spec.region.mask.shape
        mask = np.zeros((height * (key == "width"), width * (key == "height")), bool)
        return replace(spec, region=replace(spec.region, dimensions=spec.region.dimensions | {key: 0}, mask=mask))

    def spec(self, place: int) -> Spec:
        """Return the spec in which the varied key has the value at this place in its range."""
        dotted = self._each.dotted
        if self._each.values[place] == 0 and self._each.key in ("size", "width", "height", "order"):
            with suppress(InputError):  # Reading the value 0 itself, below, then gives the message.
                return self._empty()
        try:
            return self._source.read([*self._settings, f"{dotted}={self._each.values[place]}"])
        except InputError as error:
            # The value was laid over the spec as a setting, so a message would blame --set for it.
            blamed = f"--set: {dotted} " if self._settings else "--set"
            message = str(error).replace(blamed, blamed.replace("--set", "--each"), 1)
            if blamed not in str(error) and self._reads_without_the_value():
                message = f"the range of --each cannot include {dotted} = {self._each.values[place]}. In {message}"
            raise InputError(message) from None

    def _reads_without_the_value(self) -> bool:
        """Tell whether the spec is valid when the varied key is left alone, so that an error is due to the value."""
        with suppress(InputError):
            return bool(self._source.read(self._settings))
        return False


def parse_each(text: str) -> Each:
    """Parse the text of --each, such as region.size=2..40..2, and refuse a range that is empty or too long."""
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
