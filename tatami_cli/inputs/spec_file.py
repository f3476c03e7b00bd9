"""The reader of a spec's TOML file, and of the `--set` options that override it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli

from tatami_cli.inputs.section import plain_key
from tatami_cli.inputs.spec import KEYS, MASK_KEYS, SIZE_KEYS, parse_spec
from tatami_cli.inputs.text import LEGACY_ENCODING, UNREADABLE
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.support.errors import InputError, shown, warn

# Setting a key removes the file's keys that it stands in place of.
_RIVALS = {
    "mcs": ["target_error"],
    "target_error": ["mcs"],
    "betas": ["delta_beta", "replicas"],
    "delta_beta": ["betas"],
    "replicas": ["betas"],
    "mask": ["file", "cell_size"],
    "file": ["mask"],
    "shape": SIZE_KEYS + MASK_KEYS,
}
_TEXT_KEYS = ("label", "file", "mask")
# These are common mistakes in a line that is not valid TOML, each as a pattern with its advice.
_SLIPS = [
    (UNREADABLE, f"it has {LEGACY_ENCODING}"),
    ("[\u2018\u2019\u201c\u201d\u201e]", 'it has curly quotes; use straight ones, "like this"'),
    ("[\u2212\u2013\u2014]", "it has a dash for a minus sign; use -"),
    ("[\u00a0\u202f\u3000\u200b]", "it has a special space; use an ordinary one"),
    (r"=\s*[-+]?[\d.]+,\d", "a comma in a number is unclear; write 0.25 or 1000"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in small letters"),
    (r'=\s*".*\\', "a backslash needs 'single quotes'; or write / in a path"),
    (r"=\s*[\d.]+\s*%", 'per cent needs quotes, such as "5%"'),
    (r"=\s*(np\.)?array\(", "write the list alone, such as [-2.0, 0.0, 2.0]"),
    (r"^[^\"']*\d\.(?![\d.])", "a point needs a digit after it; write 2.0, or a list as [-2.0, 0.0, 2.0]"),
    (r"^[^\"']*[=\[,\s][-+]?\.\d", "write a 0 before the point"),
    (r"=\s*\[[^\"']*\d\s+[-+]?\d", "a list needs commas, such as [-2.0, 0.0, 2.0]"),
    (r"=\s*\d*[A-DF-Za-df-z]", 'text needs quotes, "like this"'),
]


def spec_from_text(text: str, path: Path, settings: Sequence[str]) -> Spec:
    return spec_from_sections(_parse_toml(text, path), path, settings, text)


def spec_from_sections(sections: dict[str, Any], path: Path, settings: Sequence[str], text: str = "") -> Spec:
    """Apply the `--set` options in `settings` to the TOML tables `sections`, and return the checked `Spec`.

    That record holds the region and the run's settings. `path` is the input that the tables came from, and
    `text` is its TOML, if any, which lets a message name the line of a wrong key.
    """
    overrides = _parse_settings(settings)
    for dotted, value in overrides.items():
        _apply(sections, dotted, value, set(overrides))

    def locate(dotted: str) -> str:
        if any(f"{key}.".startswith(f"{dotted}.") for key in overrides):
            return f"{path}, --set"
        line = _line_of(dotted, text)
        return f"{path}, line {line}" if line else str(path)

    return parse_spec(sections, locate, path.parent)


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1].partition(" #")[0][:1000]
        cause = next((cure for pattern, cure in _SLIPS if re.search(pattern, line)), error.msg[:200])
        if re.search("overwrite|twice|Duplicate", error.msg):
            cause = "it is given twice; remove one"
        raise InputError(f"{path}, line {error.lineno}: {shown(line.strip())} is not valid TOML: {cause}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply, or has too many digits; is this a spec?") from None


def _parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for dotted, value in map(_parse_setting, settings):
        if overrides.get(dotted, value) != value:
            warn(f"--set gives {dotted} several values, and only the last is used; to use each, write a loop.")
        overrides[dotted] = value
    return overrides


def _parse_setting(setting: str) -> tuple[str, Any]:
    """Split one `--set table.key=value` into its dotted key and its value."""
    key, equals, text = setting.partition("=")
    names = [plain_key(name) for name in key.split(".")]
    if names[0] not in KEYS[""] and (meant := _with_its_table(".".join(names))):
        raise InputError(f"--set {shown(setting)} must have the form table.key=value; did you mean {meant}?")
    if not equals or not 2 <= len(names) <= 3 or not all(names):
        raise InputError(f"--set {shown(setting)} must have the form table.key=value, such as region.size=12")
    # The shell strips quotes, so what is no TOML value is text.
    with suppress(RecursionError, ValueError):
        (value,) = tomli.loads(f"value = {text}").values()
        if isinstance(value, str) or names[-1] not in _TEXT_KEYS:
            return ".".join(names), value
    return ".".join(names), text


def _with_its_table(key: str) -> str | None:
    """Guess the dotted key that was meant by one such as "seed" or "run_seed". Return None if no key is close."""
    valid = [f"{table}.{name}" for table, names in KEYS.items() for name in names if table]
    ends = {dotted.partition(".")[2]: dotted for dotted in valid} | {dotted: dotted for dotted in valid}
    close = get_close_matches(key[:100], ends, 1)
    return ends[close[0]] if close else None


def _apply(sections: dict[str, Any], dotted: str, value: Any, all_set: set[str]) -> None:
    """Apply one `--set` option: give the key `dotted`, such as run.mcs, this `value` in the tables `sections`.

    Keys that are alternatives to it, as run.target_error is to run.mcs, are removed, unless they are in
    `all_set`, the keys that `--set` gives.
    """
    *path, key = dotted.split(".")
    section = sections
    for name in path:
        section = section.setdefault(next((old for old in section if plain_key(old) == name), name), {})
        if not isinstance(section, dict):
            raise InputError(f"--set {shown(dotted)}: {name} is not a table")
    # The sizes stay when the shape is set to what it was.
    before = [shown(section[old]).lower() for old in section if plain_key(old) == key]
    unchanged = key == "shape" and shown(value).lower() in before
    rivals = [] if unchanged else [name for name in _RIVALS.get(key, []) if ".".join([*path, name]) not in all_set]
    for old in [old for old in section if plain_key(old) in (key, *rivals)]:
        del section[old]
    section[key] = value


def _line_of(dotted: str, text: str) -> int | None:
    """Return the number of the line on which a dotted key stands in the TOML, or None if it is not found."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[([\w. -]+)\]", line):
            section = found = plain_key(header[1])
        else:
            found = f"{section}.{plain_key(line.partition('=')[0])}".lstrip(".")
        if found == dotted:
            return number
    return None
