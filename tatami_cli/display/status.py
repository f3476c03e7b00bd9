"""The result of `status`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from tatami_cli.display import forms
from tatami_cli.display.streams import emit, print_warnings
from tatami_cli.montecarlo.records.run import Stage
from tatami_cli.runs.status import Status

_LAST_COLUMNS = {"cold_check", "sources_of_offers"}  # so that those of release 1.1 keep their places
_PLAIN_WORDS = {"cold_check": "lowest levels checked by", "sources_of_offers": "contractions for global moves"}


def print_statuses(statuses: Sequence[Status], form: str, detailed: bool) -> None:
    if form == "json":
        forms.emit_json({"runs": [_fields(status) | _nested(status) for status in statuses]})
    elif form == "csv":
        rows = [_fields(status) | _flat(status) for status in statuses]
        forms.emit_csv(sorted(rows[0], key=_LAST_COLUMNS.__contains__), rows)
    elif detailed:
        (status,) = statuses
        details = [
            (_in_words(key), _plain(value)) for key, value in asdict(status.details).items() if value is not None
        ]
        emit(forms.table(["", ""], [*_line(status).items(), *details], left=[0, 1]))
        print_warnings(warning.message for warning in status.warnings)
    else:
        lines = [_line(status) for status in statuses]
        emit(forms.table(list(lines[0]), [list(line.values()) for line in lines], left=range(5)))


def _in_words(key: str) -> str:
    return _PLAIN_WORDS.get(key, key.replace("_", " "))


def _plain(value: object) -> object:
    return round(value, 3) if isinstance(value, float) and abs(value) > 0.1 else value


def _codes(status: Status) -> str:
    return " ".join(dict.fromkeys(warning.code for warning in status.warnings))


def _line(status: Status) -> dict[str, str]:
    return {
        "file": status.name,
        "region": str(status.region),
        "progress": f"measuring {status.progress:.0%}" if status.stage is Stage.MEASURING else status.stage.value,
        "estimate": forms.headline_text(status.headline) if status.headline else "none",
        "health": _codes(status) or ("good" if status.headline else "too early to say"),
    }


def _fields(status: Status) -> dict[str, Any]:
    state = {"file": status.name, "stage": status.stage.value, "finished": status.finished, "progress": status.progress}
    return state | asdict(status.details)


def _nested(status: Status) -> dict[str, Any]:
    return {
        "region": status.region.as_section(),
        "headline": status.headline and forms.level_row(status.headline),
        "warnings": [warning._asdict() for warning in status.warnings],
    }


def _flat(status: Status) -> dict[str, Any]:
    headline = forms.level_row(status.headline) if status.headline else dict.fromkeys(["N", "ln_g", "ln_g_err", "g"])
    return {"region": str(status.region), **headline, "warnings": _codes(status)}
