"""The time of each row of a log, in seconds."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping
from datetime import date

import numpy as np

from ....model.errors import InputError
from ....model.values import Array, brief
from ..hints import Hints
from ..text.cells import number_column, number_values
from ..text.header import Heading, is_missing
from ..text.table import Table
from .dates import DATE_ORDERS, DAY, clock_seconds, date_seconds, full_year, is_date
from .time_columns import SECONDS_IN, TimeColumns

_SPREADSHEET_DAYS = (29_000, 55_000)  # from 1979 to 2050


def row_times(table: Table, columns: TimeColumns, hints: Hints) -> Array:
    """Seconds from any fixed moment, NaN where a row has no time."""

    def numbers(part: str) -> Array:
        return np.array(number_column(table, columns[part], hints.decimal))

    times = np.zeros(len(table.rows))
    if "stamp" in columns:
        times += _stamps(table, columns["stamp"], hints)
    if "year" in columns:
        parts = [part for part in ("year", "month", "day") if part in columns]
        if "month" not in columns or "day" not in columns:
            times += DAY * (numbers("day_of_year") - 1) if "day_of_year" in columns else 0
            parts = parts[:1] if "day_of_year" in columns else parts
        times += _calendar(table, columns["year"], np.transpose([*map(numbers, parts)]))
    if "clock" in columns:
        cells = set(table.column(columns["clock"]))
        clock = _looked_up(table, columns["clock"], {cell: clock_seconds(cell) for cell in cells})
        times += clock if {"stamp", "year"} & {*columns} else _past_midnight(clock)
    for part in {"hhmm", "hhmmss"} & {*columns}:
        packed = numbers(part) * (100 if part == "hhmm" else 1)
        times += 3600 * (packed // 10_000) + 60 * (packed // 100 % 100) + packed % 100
    for part in ("hour", "minute", "second"):
        times += SECONDS_IN[part] * numbers(part) if part in columns else 0
    if "fraction" in columns:
        unit = (table.headings[columns["fraction"]].words or ["ns"])[-1]
        times += SECONDS_IN[unit] * numbers("fraction")
    return times


def _stamps(table: Table, column: int, hints: Hints) -> Array:
    heading, cells = table.headings[column], table.column(column)
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if number_values(first) and (hints.time_unit or not is_date(first)):
        numbers = np.array(number_column(table, column, hints.decimal))
        unit = SECONDS_IN[hints.time_unit] if hints.time_unit else _unit(heading, numbers)
        return np.asarray(numbers * unit)
    order = hints.date_order or _stated_order(heading)
    return _looked_up(table, column, date_seconds(cells, order))


def _stated_order(heading: Heading) -> str | None:
    """From a title or unit such as `Date (DD/MM/YY)`."""
    spelled = re.search(
        r"\b([dmy])\1*\W([dmy])\2*\W([dmy])", f"{heading.text} {heading.unit}", re.I
    )
    order = "".join(spelled.groups()).lower() if spelled else None
    return order if order in DATE_ORDERS else None


def _looked_up(table: Table, column: int, seconds: Mapping[str, float | None]) -> Array:
    cells = table.column(column)
    for row, cell in enumerate(cells):
        if seconds.get(cell) is None and not is_missing(cell):
            raise InputError(f"{table.where(row, column)}: {brief(cell)} is not a time")
    return np.array([seconds.get(cell) for cell in cells], dtype=float)


def _calendar(table: Table, column: int, dates: Array) -> Array:
    """Seconds for rows of (year, month, day). A year's fraction counts; the rest default to 1."""
    times = np.full(len(dates), math.nan)
    for row in np.flatnonzero(np.isfinite(dates).all(axis=1)).tolist():
        year, month, day = [*dates[row].tolist(), 1, 1][:3]
        with contextlib.suppress(ValueError, OverflowError):
            whole = date(full_year(int(year)), int(month), int(day)).toordinal()
            times[row] = DAY * (whole + day % 1 + 365.25 * (year % 1))
        if math.isnan(times[row]):
            raise InputError(f"{table.where(row, column)}: {year:g}-{month:g}-{day:g} is no date")
    return times


def _past_midnight(clock: Array) -> Array:
    """Times of day with no date: a step of over half a day is one across midnight."""
    known = np.isfinite(clock)
    if (clock[known] <= DAY).all():
        clock[known] = np.unwrap(clock[known], period=DAY)
    return clock


def _unit(heading: Heading, numbers: Array) -> float:
    """From the title, or by size: Unix time in any unit, or a spreadsheet's day number."""
    for word in (heading.unit.partition(" since")[0], *reversed(heading.words)):
        if word in SECONDS_IN:
            return SECONDS_IN[word]
    least, largest = np.nanmin(numbers), np.nanmax(numbers)
    is_dated = bool({"date", "datetime", "datum"} & {*heading.words})
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if least * unit > 3e8 and 5e8 < largest * unit < 5e9:
            return unit
    is_serial = _SPREADSHEET_DAYS[0] < least and largest < _SPREADSHEET_DAYS[1]
    if is_serial and is_dated:
        return DAY
    # Autopilots stamp their logs in microseconds since they were switched on.
    is_uptime = largest > (2e7 if {"timestamp", "stamp"} & {*heading.words} else 3e8)
    if is_serial or is_dated or is_uptime:
        other = "us" if is_uptime else "days"
        raise InputError(
            f"the unit of times such as {least:.12g} in column {heading.text!r} is unknown; "
            f"pass --time-unit s or --time-unit {other}, or write them as dates"
        )
    return 1.0
