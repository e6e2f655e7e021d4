"""A log of timed readings, from a CSV file or any other table in text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.errors import InputError, suggest
from ..model.limits import MAX_READINGS
from ..model.values import Array
from .text.cells import is_missing, number_column
from .text.table import Heading, Table, read_table
from .text.timestamps import SECONDS_IN, seconds_column

TIME_WORDS = {"time", "timestamp", "stamp", "date", "datetime", "epoch", "elapsed", "datum", "zeit"}
TARGET_TITLES = ("target", "name", "site", "station", "sensor", "sensor_id", "station_id")
NOT_QUANTITIES = ("", "id", "index", "row", "seq", "lat", "latitude", "lon", "longitude")
NO_READING = (-999, -9999, -999.9)
"""What loggers write where a reading failed."""


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity at one target, without its gaps. `target` is empty if the log names none."""

    target: str
    quantity: str
    times: Array
    values: Array


def parse_readings(
    text: str,
    quantities: Sequence[str] = (),
    *,
    time: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> list[Series]:
    """The named columns, or else all that hold numbers, for each target that the log names."""

    def is_header(headings: Sequence[Heading]) -> bool:
        return len(headings) > 1 and bool(_time_columns(headings, time))

    table = read_table(text, is_header, MAX_READINGS)
    if table is None:
        wanted = repr(time) if time else "time, timestamp or date"
        raise InputError(
            f"no row of column titles has {wanted} and a quantity; "
            "add one, or name the column of times with --time"
        )
    clock, names = _time_columns(table.headings, time), table.find(TARGET_TITLES)
    columns = [_column(table, title) for title in quantities] or _numeric(table, clock, names)
    names = None if names in columns else names
    times = np.array(seconds_column(table, clock, time_unit, date_order, decimal))
    rows_of: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isfinite(times)).tolist():
        rows_of.setdefault("" if names is None else table.rows[row][names], []).append(row)
    if not columns or not rows_of:
        raise InputError("there is no column of numbers beside a column of times")
    numbers = {column: np.array(number_column(table, column, decimal)) for column in columns}
    series = []
    for target, rows in rows_of.items():
        for column, read in numbers.items():
            kept = np.array(rows)[np.isfinite(read[rows]) & ~np.isin(read[rows], NO_READING)]
            series.append(Series(target, table.headings[column].text, times[kept], read[kept]))
    return series


def _time_columns(headings: Sequence[Heading], title: str | None) -> list[int]:
    """One column, or a date's and then a time of day's."""
    keys = [heading.key for heading in headings]
    if title:
        return [keys.index(Heading.of(title).key)] if Heading.of(title).key in keys else []
    for date, clock in (("date", "time"), ("datum", "zeit"), ("datum", "uhrzeit")):
        if date in keys and clock in keys:
            return [keys.index(date), keys.index(clock)]
    found = [index for index, heading in enumerate(headings) if TIME_WORDS & {*heading.words}]
    found.sort(key=lambda index: len(headings[index].words))
    short = {"t", "ts", *SECONDS_IN}
    bare = [index for index, h in enumerate(headings) if h.words and {*h.words} <= short]
    return (found or bare)[:1]


def _column(table: Table, title: str) -> int:
    titles = [heading.text for heading in table.headings]
    column = titles.index(title) if title in titles else table.find([Heading.of(title).key])
    if column is None:
        raise InputError(f"there is no column {title!r}.{suggest(title, filter(None, titles))}")
    return column


def _numeric(table: Table, clock: Sequence[int], names: int | None) -> list[int]:
    """The columns that are mostly numbers. A stray word in one is then an error, not a gap."""
    columns = []
    for column, heading in enumerate(table.headings):
        if column not in (*clock, names) and heading.key not in NOT_QUANTITIES:
            cells = [cell for cell in table.column(column) if not is_missing(cell)][:100]
            if 2 * sum(_is_figure(cell) for cell in cells) > len(cells):
                columns.append(column)
    return columns


def _is_figure(cell: str) -> bool:
    """Whether a cell is meant as a number, however it is spelled; a date or a time is not."""
    return bool(re.fullmatch(r"\W{0,3}\d[\d.,'’\s]*([eE][+-]?\d+)?\W{0,2}", cell))
