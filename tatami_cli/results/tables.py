"""Helpers that turn any result into a dict of columns for CSV, or into nested records for JSON."""

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from typing import Any

from tatami_cli.model.region import Region
from tatami_cli.results.warnings import ResultWarning

Record = dict[str, Any]
Table = dict[str, list[Any]]


def as_table(rows: Sequence[Mapping[str, Any]], columns: Iterable[str]) -> Table:
    """Turn rows into a dict of the named columns. A row that lacks a column has None there."""
    return {column: [row.get(column) for row in rows] for column in columns}


def with_nulls(row: Mapping[str, Any]) -> Record:
    """Return a row with None in place of each NaN or infinity, which JSON cannot hold."""
    return {key: None if isinstance(value, float) and not isfinite(value) else value for key, value in row.items()}


def warning_records(warnings: Iterable[ResultWarning]) -> list[Record]:
    return [warning._asdict() for warning in warnings]


def titled(region: Region) -> str:
    """Return the description of a region, followed by the user's label in brackets if it has one."""
    return f"{region} ({region.label})" if region.label else str(region)
