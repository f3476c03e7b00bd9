"""Checked access to the values of one section of a spec, with messages that say where a wrong value stands."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Any

from tatami_cli.inputs.text import LEGACY_ENCODING, UNREADABLE
from tatami_cli.support.errors import InputError, shown, warn

# Such a function takes a dotted key, such as run.seed, and returns where it was given, such as "a.toml, line 4".
Locate = Callable[[str], str]

_NUMBER = r"[-+]?(\d[\d_]{0,40}\.?\d{0,40}|\.\d{1,40})(e[-+]?\d{1,3})?"
# From this size on, one float stands for several whole numbers.
_EXACT_FLOATS = 2**53
# A longer time is cut to this many seconds, which no run will reach.
_FOR_EVER = 1e12
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def plain_key(key: object) -> str:
    """Return a key in its standard spelling, in lower case and with _ for -."""
    return str(key).strip().lower().replace("-", "_")


def nearest(word: str, choices: Collection[str]) -> str:
    """Return advice for a misspelt word: the closest of the choices, or the whole list if none is close."""
    close = get_close_matches(word[:100], choices, 1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(choices)}"


class Section:
    """One TOML table of a spec. Each getter checks the value of a key, and returns None if the key was left out."""

    def __init__(self, name: str, content: object, keys: Mapping[str, Collection[str]], locate: Locate) -> None:
        """Wrap `content`, the TOML table called `name` in an input file, and refuse unknown or repeated keys.

        `keys` maps each table's dotted name to its valid keys. `locate` turns a dotted key into the place where it
        was given, such as "a.toml, line 4", for messages.
        """
        self._name, self._keys, self._locate = name, keys, locate
        if not isinstance(content, Mapping):
            raise InputError(f"{locate(name)}: {name} must be a table; start it with a line [{name}]")
        self._content: dict[str, Any] = {}
        for written, value in content.items():
            key = plain_key(written)
            if key in self._content:
                raise self.fault(key, "is given twice; remove one")
            if key not in keys[name]:
                homes = [f"[{home}]" for home, valid in keys.items() if key in valid and home]
                cure = f"it belongs under {homes[0]}" if homes else nearest(key, keys[name])
                raise self.fault(key[:60], f"is not known; {cure}")
            self._content[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def _dotted(self, key: str) -> str:
        return f"{self._name}.{key}".lstrip(".")

    def named(self, key: str) -> str:
        """Return the start of a message about a key, such as "a.toml, line 4: run.seed"."""
        return f"{self._locate(self._dotted(key))}: {self._dotted(key)}"

    def fault(self, key: str, complaint: str) -> InputError:
        return InputError(f"{self.named(key)} {complaint}")

    def warn(self, key: str, remark: str) -> None:
        warn(f"{self.named(key)} {remark}.")

    def _wrong(self, key: str, wanted: str, value: object) -> InputError:
        comma = isinstance(value, str) and re.fullmatch(r"[-+\d. ]*\d,\d[\d,.]*\w?", value)
        hint = "; a comma in a number is unclear, so write 0.25 or 1000" if comma else ""
        return self.fault(key, f"must be {wanted}, not {shown(value)}{hint}")

    def raw(self, key: str) -> object:
        return self._content.get(key)

    def section(self, key: str) -> "Section":
        return Section(self._dotted(key), self._content.get(key, {}), self._keys, self._locate)

    def integer(self, key: str, least: int, most: int) -> int | None:
        if key not in self:
            return None
        value = self._content[key]
        number = as_decimal(value)
        if number is None or not least <= number <= most or number != int(number):
            raise self._wrong(key, f"a whole number from {least:,} to {most:,}", value)
        if isinstance(value, str) and re.fullmatch(r"\s*\d{1,3}\.000\s*", value):
            raise self.fault(key, f"is {shown(value)}, whose point may mark thousands; write it without the point")
        if isinstance(value, float) and abs(value) >= _EXACT_FLOATS:
            raise self.fault(key, "is too large for a float to hold exactly; write all its digits, with no point or e")
        return int(number)

    def _real(self, key: str, value: object, least: float, most: float) -> float:
        number = as_decimal(value)
        if number is None or not least <= float(number) <= most:
            raise self._wrong(key, f"a number from {least:g} to {most:g}", value)
        return float(number)

    def real(self, key: str, least: float, most: float) -> float | None:
        return self._real(key, self._content[key], least, most) if key in self else None

    def share(self, key: str, least: float, most: float) -> float | None:
        """Return a fraction, which may be written as a number such as 0.05 or in per cent such as "5%"."""
        value = self._content.get(key)
        if not (isinstance(value, str) and value.strip().endswith("%")):
            return self.real(key, least, most)
        number = as_decimal(value.strip().removesuffix("%"))
        if number is None or not least <= float(number / 100) <= most:
            raise self._wrong(key, f"from {100 * least:g}% to {100 * most:g}%", value)
        return float(number / 100)

    def reals(self, key: str, bound: float, most: int) -> tuple[float, ...] | None:
        """Return a list of 1 to `most` numbers, none of which exceeds `bound` in magnitude."""
        if key not in self:
            return None
        values = self._content[key]
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple) or not 1 <= len(values) <= most:
            raise self._wrong(key, f"a list of 1 to {most:,} numbers, such as [-2.0, 0.0, 1.5]", values)
        return tuple(self._real(key, value, -bound, bound) for value in values)

    def seconds(self, key: str) -> float | None:
        """Return a time in seconds, which may be written as a number or with a unit, such as "10m"."""
        if key not in self:
            return None
        value = self._content[key]
        parts = re.fullmatch(r"(.*?)(s|m|min|h|d|)", value.strip().lower()) if isinstance(value, str) else None
        number, unit = (as_decimal(parts[1]), parts[2]) if parts else (as_decimal(value), "")
        if number is None or not float(number) > 0:
            raise self._wrong(key, 'a positive time: seconds, or "90s", "10m", "2h"', value)
        return min(float(number) * _SECONDS[unit], _FOR_EVER)

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        if key not in self:
            return None
        value = self._content[key]
        word = str(value).strip().lower() if isinstance(value, str | bool) else ""
        if word not in choices:
            raise self.fault(key, f"cannot be {shown(value)}; {nearest(word, choices)}")
        return word

    def boolean(self, key: str) -> bool | None:
        return self.choice(key, ["true", "false"]) == "true" if key in self else None

    def text(self, key: str) -> str | None:
        if key not in self:
            return None
        value = self._content[key]
        if not isinstance(value, str):
            raise self._wrong(key, "text in quotes", value)
        if re.search(f"[{UNREADABLE}\ud800-\udfff]", value):
            raise self.fault(key, f"has {LEGACY_ENCODING}")
        return value


def as_decimal(value: object) -> Decimal | None:
    """Return a number, or a string that holds one, as an exact Decimal. Return None if it is no finite number."""
    if isinstance(value, str):
        text = value.strip().lower().replace("\u2212", "-")
        return Decimal(text.replace("_", "")) if re.fullmatch(_NUMBER, text, re.ASCII) else None
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    if hasattr(value, "__index__"):
        return Decimal(value.__index__()) if value.__index__().bit_length() < 400 else None
    return Decimal(float(value)) if math.isfinite(value) else None
