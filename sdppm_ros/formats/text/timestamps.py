"""A log's column of times, as seconds."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timezone

from dateutil import parser

from ...model.errors import InputError
from ...model.values import brief
from .cells import is_missing, number_column, readings_of
from .table import Heading, Table

SECONDS_IN = {
    word: seconds
    for seconds, words in {
        1e-9: "ns nanoseconds",
        1e-6: "us µs μs microseconds",
        1e-3: "ms millis milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for word in words.split()
}
_DAY_AND_MONTH = re.compile(r"\b(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_SPREADSHEET_DAYS = (29_000, 55_000)  # from 1979 to 2050
_NO_DATE = datetime(1970, 1, 1)


def seconds_column(
    table: Table,
    columns: Sequence[int],
    unit: str | None,
    date_order: str | None,
    decimal: str | None,
) -> list[float]:
    """Seconds from any fixed moment, NaN where a row has no time. Two columns are date and time."""
    cells = [" ".join(row[column] for column in columns).strip() for row in table.rows]
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if readings_of(first) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", first):
        numbers = number_column(table, columns[0], decimal)
        scale = SECONDS_IN[unit] if unit else _unit(table.headings[columns[0]], numbers)
        return [number * scale for number in numbers]
    day_first, moments = _is_day_first(cells, date_order), {}
    for row, cell in enumerate(cells):
        if cell not in moments and not is_missing(cell):
            moment = _moment(cell, day_first)
            if moment is None:
                raise InputError(f"{table.where(row, columns[0])}: {brief(cell)} is not a time")
            moments[cell] = moment
    if len({moment.tzinfo is None for moment in moments.values()}) > 1:
        raise InputError("some times have a time zone and some do not; give all or none one")
    seconds = {
        cell: moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        for cell, moment in moments.items()
    }
    return [seconds.get(cell, math.nan) for cell in cells]


def _unit(heading: Heading, numbers: Sequence[float]) -> float:
    """From the title, or by size: Unix time in any unit, or a spreadsheet's day number."""
    for word in (heading.unit, *reversed(heading.words)):
        if word in SECONDS_IN:
            return SECONDS_IN[word]
    least, *_, largest = sorted(2 * [number for number in numbers if not math.isnan(number)])
    if _SPREADSHEET_DAYS[0] < least and largest < _SPREADSHEET_DAYS[1]:
        if {"date", "datetime"} & {*heading.words}:
            return SECONDS_IN["day"]
        raise InputError(
            f"times such as {least:g} could be seconds or a spreadsheet's days; "
            "pass --time-unit s or --time-unit days"
        )
    return next((unit for unit in (1e-9, 1e-6, 1e-3) if 5e8 < largest * unit < 5e9), 1.0)


def _is_day_first(cells: Sequence[str], date_order: str | None) -> bool:
    dates = [match for match in map(_DAY_AND_MONTH.match, cells) if match]
    if date_order or not dates:
        return date_order == "dmy"
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates) or len({date[0] for date in dates}) == 1:
        return False
    raise InputError(
        f"in {dates[-1][0]} the day could come first or second; "
        "pass --date-order dmy or --date-order mdy"
    )


def _moment(cell: str, day_first: bool) -> datetime | None:
    try:
        date = _DAY_AND_MONTH.match(cell)
        if date:  # spelled out, since dateutil would swap day and month rather than fail
            day, month = (date[1], date[3]) if day_first else (date[3], date[1])
            year = date[4] if len(date[4]) == 4 else datetime.strptime(date[4], "%y").year
            cell = f"{year}-{month:0>2}-{day:0>2}{cell[date.end() :]}"
            datetime.fromisoformat(cell[:10])
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
                moment: datetime = parser.parse(cell[:100], default=_NO_DATE)
            moment.utcoffset()  # raises for an offset of a day or more
            return moment
    except (ValueError, ArithmeticError):
        return None
