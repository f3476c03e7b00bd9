"""The text for people that `status` prints."""

from collections.abc import Iterator
from dataclasses import asdict

from tatami_cli.display import forms
from tatami_cli.results.counts import at_dimer_beta
from tatami_cli.results.status import Mixing, Status, Statuses

_PLAIN_WORDS = {
    "anchors": "anchors (contracted values of ln Z)",
    "cold_check": "lowest levels checked by",
    "sources_of_offers": "helped by proposed whole tilings",
}


def sections(statuses: Statuses) -> Iterator[str]:
    """Yield a table with one line for each run, or with all details if only one file was named."""
    lines = [_line(status) for status in statuses]
    if not statuses.is_of_one_file:
        yield forms.table(list(lines[0]), [list(line.values()) for line in lines], left=range(len(lines[0])))
        return
    details = asdict(statuses[0].details)
    # The name of the region says the J_d.
    del details["dimer_beta"]
    sources = details["sources_of_offers"]
    details["sources_of_offers"] = f"yes, drawn from contractions ({sources})" if sources else None
    rows = [(_in_words(key), _plain(value)) for key, value in details.items() if value is not None]
    yield forms.table(["", ""], [*lines[0].items(), *rows, *_mixing_rows(statuses[0].mixing)], left=[0, 1])


def _mixing_rows(mixing: Mixing) -> Iterator[tuple[str, str]]:
    for name, measured, unit in [
        ("autocorrelation time of N", mixing.tau_N, " sweeps"),
        ("autocorrelation time of the order", mixing.tau_order, " sweeps"),
        ("effective samples", mixing.effective_samples, ""),
    ]:
        yield name, forms.with_error(*measured) + unit if measured else "not known"
    if mixing.least_exchange is not None:
        yield "least exchange rate", f"{mixing.least_exchange:.3g}"


def _in_words(key: str) -> str:
    return _PLAIN_WORDS.get(key, key.replace("_", " "))


def _plain(value: object) -> object:
    return (round(value, 3) if abs(value) > 0.1 else float(f"{value:.3g}")) if isinstance(value, float) else value


def _line(status: Status) -> dict[str, str]:
    return {
        "file": status.name,
        "region": str(status.region) + at_dimer_beta(status.details.dimer_beta),
        "progress": f"measuring {status.progress:.0%}" if status.stage == "measuring" else status.stage,
        "estimate": forms.headline_text(status.headline) if status.headline else "none",
        "health": status.codes or ("good" if status.headline else "too early to say"),
    }
