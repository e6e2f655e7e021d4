"""Which of a log's columns could give the time.

A time is the sum of its parts, each in a column: a whole `stamp`; or a `year` with a `month` and
`day` or with a `day_of_year`; then a `clock`, or an `hour`, `minute` and `second`; then a fraction.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from ..text.header import Heading, is_missing
from ..text.table import Table, number_values
from .dates import CLOCK, is_date

TimeColumns = dict[str, int]
"""The column of each part of the time."""
SECONDS_IN = {
    word: seconds
    for seconds, words in {
        1e-9: "ns nsec nsecs nanosec nanoseconds",
        1e-6: "us µs μs usec usecs micros microseconds",
        1e-3: "ms msec millis milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for word in words.split()
}
TIME_WORDS = {"time", "timestamp", "stamp", "date", "datetime", "epoch", "elapsed", "datum", "zeit"}
PART_TITLES = {
    "year": "year yyyy yy yr jahr",
    "month": "month mon mo mm monat",
    "day": "day dd dy da tag",
    "day_of_year": "doy day_of_year jday julian_day yday",
    "hour": "hour hh hr hrs stunde hhmm hour_minute time",
    "minute": "minute min mn mi mm",
    "second": "second sec ss",
}
_NOT_MIDNIGHT = re.compile(r"[1-9].?:|:.?[1-9]|\d{10}|T\d{4}")
_FRACTION = re.compile(r"(.*_)?(nanosec|nsecs?|nanoseconds|usecs?)|ns|us|ms|msec|milliseconds")


def header_rank(headings: Sequence[Heading]) -> float:
    """Above 1 if a title names the time, the more the shorter it is; 0.5 for a bare unit."""
    if len(headings) < 2:
        return 0
    if "year" in _parts(headings) and len(_parts(headings)) > 1:
        return 2
    named = (1 + 1 / len(h.words) for h in headings if TIME_WORDS & {*h.words})
    return max(named, default=0.5 * any(map(_is_bare_unit, headings)))


def time_candidates(table: Table, title: str | None) -> list[TimeColumns]:
    """Each way to read the time, the likeliest first. `title` is that of the user's own column."""
    headings, parts = table.headings, _parts(table.headings)
    every = range(len(headings))
    dates, clocks, numbers = (
        [column for column in every if _mostly(table, column, test)]
        for test in (is_date, CLOCK.fullmatch, number_values)
    )

    def lacks_clock(start: TimeColumns) -> bool:
        if start.get("stamp") in dates:
            return not any(map(_NOT_MIDNIGHT.search, _sample(table, start["stamp"])))
        return "year" in start

    titled = [c for c in every if TIME_WORDS & {*headings[c].words} or _is_bare_unit(headings[c])]
    titled.sort(key=lambda column: _preference(headings[column]))
    parts = {part: column for part, column in parts.items() if column in numbers}
    starts = [{"stamp": column} for column in titled if column in dates]
    if "year" in parts and ({"month", "day_of_year"} & {*parts} or not titled):
        starts.append({p: parts[p] for p in ("year", "month", "day", "day_of_year") if p in parts})
    starts += [{"stamp": column} for column in dates if column not in titled]
    starts += [{"stamp": c} for c in titled if c in numbers and c not in dates]
    starts += [{"clock": column} for column in clocks]
    if title:
        if (chosen := table.titled(title)) in clocks:
            starts, clocks = [*filter(lacks_clock, starts), {"clock": chosen}][:1], [chosen]
        else:
            starts = [s for s in starts if s.get("year") == chosen] or [{"stamp": chosen}]
    elif not any(heading.text for heading in headings):
        starts += _untitled_stamps(table, numbers)
    for start in starts:
        if lacks_clock(start):
            start |= _time_of_day(table, clocks, parts, max(start.values()))
        last = max(start.values())
        for column in sorted(numbers, key=lambda column: -abs(column - last - 0.5)):
            if column != last and _is_fraction(table, last, column):
                start["fraction"] = column
    return starts


def is_time_title(heading: Heading) -> bool:
    """Whether a title says no more than that its column is a time, or a part of one."""
    titles = " ".join(PART_TITLES.values()).split()
    is_part = heading.key in titles and heading.key not in ("min", "mm", "mn", "mi", "ss", "mo")
    return is_part or bool({"stamp", "timestamp", "datetime", "epoch"} & {*heading.words})


def _parts(headings: Sequence[Heading]) -> TimeColumns:
    """Columns titled as parts of a date. `mm` is the month, and then the minute."""
    parts: TimeColumns = {}
    for column, heading in enumerate(headings):
        for part, titles in PART_TITLES.items():
            follows = {"minute": "hour", "second": "minute"}.get(part)
            if (heading.key, part) == ("mm", "month") and parts.get("hour") == column - 1:
                continue
            is_in_place = follows is None or parts.get(follows) == column - 1
            if heading.key in titles.split() and part not in parts and is_in_place:
                parts[part] = column
                break
    return parts


def _is_bare_unit(heading: Heading) -> bool:
    """`t`, `millis` or `t_min`; `sec` with any prefix, as in a ROS stamp."""
    short = {"t", "ts", *SECONDS_IN}
    return bool(heading.words) and ({*heading.words} <= short or heading.words[-1] == "sec")


def _preference(heading: Heading) -> tuple[bool, bool, bool, int]:
    """A message's own stamp comes before the time of its arrival, and short titles before long."""
    words = {*heading.words}
    is_fraction = bool(_FRACTION.fullmatch(heading.key))
    return is_fraction, not {"header", "stamp"} <= words, not TIME_WORDS & words, len(words)


def _sample(table: Table, column: int) -> list[str]:
    cells = (row[column] for row in table.rows[:: len(table.rows) // 2000 + 1])
    return list(itertools.filterfalse(is_missing, cells))


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    cells = _sample(table, column)
    cells = cells[:: len(cells) // 50 + 1]
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)


def _whole_numbers(table: Table, column: int) -> list[int]:
    """A sample of a column, or nothing unless all of it is whole numbers."""
    whole = (
        [int(number) for number in number_values(cell).values() if number >= 0 and number % 1 == 0]
        for cell in _sample(table, column)
    )
    found = list(itertools.takewhile(bool, whole))
    return [each[0] for each in found] if len(found) == len(_sample(table, column)) else []


def _time_of_day(table: Table, clocks: list[int], parts: TimeColumns, near: int) -> TimeColumns:
    if clocks:
        return {"clock": min(clocks, key=lambda column: abs(column - near - 0.5))}
    if "hour" not in parts:
        return {}
    hours, key = _whole_numbers(table, parts["hour"]), table.headings[parts["hour"]].key
    if hours and max(hours) >= 100 and all(hour % 100 < 60 for hour in hours):
        return {"hhmm" if max(hours) <= 2400 else "hhmmss": parts["hour"]}
    if key == "time" and (max(hours, default=25) > 24 or table.headings[parts["hour"]].unit):
        return {}
    return {part: parts[part] for part in ("hour", "minute", "second") if part in parts}


def _is_fraction(table: Table, whole: int, column: int) -> bool:
    """Whether a column's title and values make it the part of a second that `whole` lacks."""
    heading = table.headings[column]
    if not _FRACTION.fullmatch(heading.key) or not (fractions := _whole_numbers(table, column)):
        return False
    has_point = any(re.search(r"[.,]\d+$", cell) for cell in _sample(table, whole))
    is_whole = not has_point or bool(_whole_numbers(table, whole))
    return is_whole and max(fractions) * SECONDS_IN[heading.words[-1]] < 1


def _untitled_stamps(table: Table, numbers: Sequence[int]) -> list[TimeColumns]:
    """Without a header: seconds and nanoseconds, as `ros2 topic echo --csv` gives, or Unix time."""
    if 0 not in numbers:
        return []
    seconds, fractions = _whole_numbers(table, 0), _whole_numbers(table, 1)
    if seconds and 1e6 < max(fractions, default=0) < 1e9:
        return [{"stamp": 0, "fraction": 1}]
    is_unix = _mostly(table, 0, re.compile(r"1\d{9}(\d{3})*([.,]\d+)?").fullmatch)
    return [{"stamp": 0}] if is_unix else []
