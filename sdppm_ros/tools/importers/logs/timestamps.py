"""The time of each row of a log, in seconds."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta

import numpy as np

from ....formats.notes import Notes
from ....model.errors import InputError
from ....model.values import Array
from ..hints import Hints
from ..text.header import Heading, is_missing
from ..text.table import Table, number_column, number_values
from . import dates
from .dates import DAY, is_date, stated_zone
from .time_columns import SECONDS_IN, TIME_WORDS, TimeColumns

_FIRST_SERIAL, _LAST_SERIAL = 29_000, 55_000  # a spreadsheet's day numbers, from 1979 to 2050
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = 25_569  # the day number of _EPOCH
_GROUPED = re.compile(r"\d{2,3}[.,'\s]\d{3}")  # as a spreadsheet shows 100059
_PACKED = re.compile(rf"\d{{1,6}}([.,]\d+)?|{_GROUPED.pattern}")
_OWN_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:[AP]M ?)?(?:Z|[+-]\d|([A-Z]{3,5}))")
_ZONE_TITLE = re.compile(r"(.*_)?(tz|time_?zone|zeitzone|utc_offset)(_.*)?")


def unpack_times(table: Table, hints: Hints) -> None:
    """Write out a table's clocks such as 100059, and its dates such as 250613."""
    for column, heading in enumerate(table.headings):
        title = heading.with_unit.casefold()
        is_titled = {*heading.words} & {*TIME_WORDS, "utc"} or heading.text == hints.time
        if hints.time_unit or not (is_titled or re.search("hhmm|mmdd|ddmm", title)):
            continue
        cells = [c for c in table.column(column) if _PACKED.fullmatch(c)]
        if len(cells) < max(2, len(table.rows) / 2):
            continue
        spelled = re.search("yymmdd|ddmmyy|mmddyy", title)
        if spelled or ({*heading.words} in ({"date"}, {"datum"}, {"utc", "date"}, {"gps", "date"})):
            order = hints.date_order or (spelled and spelled[0][::2])
            is_packed = all(cell.isdigit() and len(cell) > 5 - bool(order) for cell in cells)
            written = dates.packed_dates(cells, order) if is_packed else None
        else:
            written = _packed_clocks(heading, cells)
        if written:
            for row in table.rows:
                row[column] = written.get(row[column], row[column])


def _packed_clocks(heading: Heading, cells: list[str]) -> dict[str, str] | None:
    """Each cell as a clock, if the title says hhmmss, or if that makes the steps more even."""
    spelled = re.search("hhmm(ss)?", heading.with_unit.casefold())
    is_grouped = spelled and all(map(_GROUPED.fullmatch, cells))
    figures = [re.sub(r"\D", "" if is_grouped else ".", cell) for cell in cells]
    packed = np.array(figures, dtype=float) * (100 if spelled and not spelled[1] else 1)
    parts = np.array([packed // 10_000, packed // 100 % 100, packed % 100])
    if not spelled:
        has_unit = {heading.unit, *heading.words} & {*SECONDS_IN}
        if has_unit or (parts.max(axis=1) >= (24, 60, 60)).any():
            return None
        if _unevenness(np.dot((3600, 60, 1), parts)) >= _unevenness(packed) - 1e-9:
            return None
    return {
        cell: "{:.0f}:{:02.0f}:{:09.6f}".format(*row)
        for cell, row in zip(cells, parts.T, strict=True)
    }


def _unevenness(times: Array) -> float:
    """How far the steps are from the usual one: the mean of |log| of their ratios to it."""
    steps = np.diff(np.unique(times))
    return float(np.abs(np.log(steps / np.median(steps))).mean()) if len(steps) else 0.0


def row_times(table: Table, columns: TimeColumns, hints: Hints, notes: Notes) -> Array:
    """Unix time if there are dates, and else seconds from any moment. NaN where a row has none."""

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
        clock = _looked_up(
            table, columns["clock"], {cell: dates.clock_seconds(cell) for cell in cells}
        )
        times += clock if {"stamp", "year"} & {*columns} else _past_midnight(clock)
    for part in {"hhmm", "hhmmss"} & {*columns}:
        packed = numbers(part) * (100 if part == "hhmm" else 1)
        times += 3600 * (packed // 10_000) + 60 * (packed // 100 % 100) + packed % 100
    for part in ("hour", "minute", "second"):
        times += SECONDS_IN[part] * numbers(part) if part in columns else 0
    if "fraction" in columns:
        unit = (table.headings[columns["fraction"]].words or ["ns"])[-1]
        times += SECONDS_IN[unit] * numbers("fraction")
    return times - _zone_offsets(table, columns, times, notes)


def _zone_offsets(table: Table, columns: TimeColumns, times: Array, notes: Notes) -> Array:
    """The seconds by which each row's clock is ahead of UTC, by its titles or a column of zones."""
    offsets, known = np.zeros(len(times)), np.flatnonzero(np.abs(times) < 1e10).tolist()
    cells = [table.rows[row][column] for row in known[:1] for column in columns.values()]
    is_unix = [*columns] in (["stamp"], ["stamp", "fraction"]) and not any(map(is_date, cells[:1]))
    is_unix = is_unix and bool(known) and not (_is_serial(cells[0]) and times[known[0]] > 1e8)
    in_cell = next(filter(None, map(_OWN_ZONE.search, cells)), None)
    if not known or is_unix or (in_cell and (not in_cell[1] or stated_zone(in_cell[1]))):
        return offsets
    titles = " ".join(table.headings[c].with_unit for c in columns.values())
    own = [c for c, heading in enumerate(table.headings) if _ZONE_TITLE.fullmatch(heading.key)]
    names = table.column(own[0]) if own else [""] * len(times)
    zones = {n: stated_zone(re.sub("^(?=[+-])", "UTC", n)) or stated_zone(titles) for n in {*names}}
    for row in known:
        if zone := zones[names[row]]:
            ahead = zone.utcoffset(_EPOCH + timedelta(seconds=times[row]))
            offsets[row] = ahead.total_seconds() if ahead else 0
    for ahead in np.unique(offsets[offsets != 0]).tolist():
        notes.add("the times are read in the zone that the file states", f"UTC{ahead / 3600:+g}")
    if not any(zones.values()) and (own or in_cell or re.search("(?i)local|lokal", titles)):
        notes.add("the times' zone is unknown, so they are taken as UTC; put UTC+H in their title")
    return offsets


def _is_serial(cell: str) -> bool:
    return any(_FIRST_SERIAL < n < _LAST_SERIAL for n in number_values(cell).values())


def _stamps(table: Table, column: int, hints: Hints) -> Array:
    heading, cells = table.headings[column], table.column(column)
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if number_values(first) and (hints.time_unit or not is_date(first)):
        numbers = np.array(number_column(table, column, hints.decimal))
        unit = SECONDS_IN[hints.time_unit] if hints.time_unit else _unit(heading, numbers)
        epoch = _SPREADSHEET_EPOCH if unit == DAY and _is_serial(first) else 0
        return np.asarray((numbers - epoch) * unit)
    order = hints.date_order or _stated_order(heading)
    return _looked_up(table, column, dates.date_seconds(cells, order, hints.needs_day))


def _stated_order(heading: Heading) -> str | None:
    """From a title or unit such as `Date (DD/MM/YY)`."""
    spelled = re.search(r"\b([dmy])\1*\W([dmy])\2*\W([dmy])", heading.with_unit, re.I)
    order = "".join(spelled.groups()).lower() if spelled else None
    return order if order in dates.DATE_ORDERS else None


def _looked_up(table: Table, column: int, seconds: Mapping[str, float | None]) -> Array:
    cells = table.column(column)
    faults = [row for row, c in enumerate(cells) if seconds.get(c) is None and not is_missing(c)]
    table.check_faults(faults, column, "is not a time")
    return np.array([seconds.get(cell) for cell in cells], dtype=float)


def _calendar(table: Table, column: int, days: Array) -> Array:
    """Seconds for rows of (year, month, day). A year's fraction counts; the rest default to 1."""
    times = np.full(len(days), math.nan)
    for row in np.flatnonzero(np.isfinite(days).all(axis=1)).tolist():
        year, month, day = [*days[row].tolist(), 1, 1][:3]
        with contextlib.suppress(ValueError, OverflowError):
            whole = date(dates.full_year(int(year)), int(month), int(day)).toordinal()
            whole -= _EPOCH.toordinal()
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
    is_serial = least > _FIRST_SERIAL and largest < _LAST_SERIAL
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
