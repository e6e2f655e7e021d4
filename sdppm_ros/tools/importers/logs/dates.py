"""Written dates and times of day, as seconds."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo

import numpy as np
from dateutil import parser, tz

from ....model.errors import InputError

DAY = 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")
CLOCK = re.compile(r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?|z)?", re.I)
_FIGURES = re.compile(r"(\d{4}|\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d?)(?!\d)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)?([0-5]\d)?([0-5]\d)?")
_NO_DATE = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?<![a-z])(?:GMT|UTC) ?([+−-]) ?(\d\d?)(?::?([0-5]\d))?(?![\d.])", re.I)
_HOURS_AHEAD = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "UTC GMT",
    1: "CET MEZ BST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ZONES = {
    name: timezone(timedelta(hours=hours))
    for hours, names in _HOURS_AHEAD.items()
    for name in names.split()
}


def stated_zone(text: str) -> tzinfo | None:
    """The time zone in a title or a cell, as `GMT+01:00`, `CET` or `Europe/Zurich`."""
    if (offset := _OFFSET.search(text)) and int(offset[2]) < 24:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    for region in re.findall(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+|\bUS/[A-Z][a-z]+", text):
        if zone := tz.gettz(region):
            return zone
    words = re.findall(r"[A-Z]+", text.upper())
    return next((_ZONES[word] for word in words if word in _ZONES), None)


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date: in figures, run together, or with the month's name."""
    named = re.search(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\d{8}T\d", cell)
    figures = _FIGURES.match(cell) or re.fullmatch(r"\d{4}[-/]\d\d", cell)
    return bool(figures or _COMPACT.fullmatch(cell) or (named and re.search(r"\d", cell)))


def clock_seconds(cell: str) -> float | None:
    """Seconds since midnight, from `18:30`, `6:30:00 PM` or `24:00`."""
    match = CLOCK.fullmatch(cell)
    if not match:
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def date_seconds(cells: Sequence[str], order: str | None, needs_day: bool) -> dict[str, float]:
    """Unix time for each cell that is a date. One without a time zone is taken as it stands.

    Unless the caller `needs_day`, any order will do for a log of one day.
    """
    order = order or _date_order(cells, needs_day)
    moments = {cell: moment for cell in set(cells) if (moment := _moment(cell, order))}
    if len({moment.tzinfo is None for moment in moments.values()}) > 1:
        raise InputError("some times have a time zone and some do not; give all or none one")
    return {cell: unix_seconds(moment) for cell, moment in moments.items()}


def unix_seconds(moment: datetime) -> float:
    """A time with no zone is taken as UTC."""
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _date_order(cells: Sequence[str], needs_day: bool) -> str:
    """The one order in which every date exists. Only where the year stands is ever inferred."""
    dated = {cell: m for cell in cells if (m := _FIGURES.match(cell)) and len(m[1]) < 4}
    dates = list({match[0]: match for match in dated.values()}.values())
    dates = [match for match in dates if any(_date(match, order) for order in DATE_ORDERS)]
    if not dates:
        return "mdy"
    orders = [order for order in DATE_ORDERS if order != "mdy" or dates[0][2] != "."]
    valid = [order for order in orders if all(_date(match, order) for match in dates)]
    if not valid:  # the first date decides, so that the message can name a line
        return next((order for order in orders if _date(dates[0], order)), "dmy")
    if len(valid) > 1 and len(dates) > 1 and "ymd" in valid:
        uneven = {order: _unevenness(list(dated), order) for order in valid}
        others = min(uneven[order] for order in valid[:-1])
        if 10 * uneven["ymd"] < others:
            return "ymd"
        valid = valid[:-1] if uneven["ymd"] > 10 * others else valid
    readings = {tuple(_date(match, order) for match in dates) for order in valid}
    if len(readings) > 1 and (needs_day or len(dates) > 1):
        raise _which_order(dates[-1][0], valid)
    return valid[0]


def _which_order(cell: str, orders: Sequence[str]) -> InputError:
    flags = " or ".join(f"--date-order {order}" for order in orders)
    return InputError(f"dates such as {cell} can be read in several ways; pass {flags}")


def _unevenness(cells: Sequence[str], order: str) -> float:
    """The longest step from row to row over the usual one. Days read as years make it large."""
    moments = filter(None, (_moment(cell, order) for cell in cells))
    steps = np.abs(np.diff([*map(unix_seconds, moments)]))
    return float(steps.max() / np.median(steps[steps > 0])) if steps.any() else 1.0


def _date(match: re.Match[str], order: str) -> date | None:
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
    with contextlib.suppress(ValueError):
        if len(parts["y"]) > 1:
            return date(full_year(int(parts["y"])), int(parts["m"]), int(parts["d"]))
    return None


def packed_dates(cells: Sequence[str], order: str | None) -> dict[str, str] | None:
    """Each cell as an ISO date, if all are dates of six figures such as 250613."""
    typed = {cell: _FIGURES.match("-".join(re.findall("..", cell.zfill(6)))) for cell in cells}
    valid = {}
    for each in [order] if order else DATE_ORDERS:
        days = {cell: match and _date(match, each) for cell, match in typed.items()}
        if all(days.values()):
            valid[each] = {cell: str(day) for cell, day in days.items()}
    if len(valid) > 1:
        raise _which_order(cells[0], [*valid])
    return next(iter(valid.values()), None)


def full_year(year: int) -> int:
    """A year of two digits is one from 1969 to 2068, as in POSIX."""
    return year if year > 99 else year + (1900 if year > 68 else 2000)


def _moment(cell: str, order: str) -> datetime | None:
    try:
        if compact := _COMPACT.fullmatch(cell):
            cell = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
        if figures := _FIGURES.match(cell):  # dateutil would swap day and month rather than fail
            day, rest = _date(figures, order), cell[figures.end() :]
            if day is None:
                return None
            cell, seconds = f"{day}{rest}", clock_seconds(rest.lstrip(" T,_") or "0:00")
            if seconds is not None and seconds <= DAY and not rest.endswith(("Z", "z")):
                return datetime(day.year, day.month, day.day) + timedelta(seconds=seconds)
        elif not is_date(cell):
            return None
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(cell.replace("Z", "+00:00"))
        zone = stated_zone(cell) if _OFFSET.search(cell) else None  # dateutil turns GMT+1 round
        moment: datetime = parser.parse(
            _OFFSET.sub("", cell[:100]),
            default=_NO_DATE,
            yearfirst=order == "ymd",
            tzinfos=lambda name, offset: _ZONES.get(name, offset),
        )
        moment = moment.replace(tzinfo=zone or moment.tzinfo)
        moment.utcoffset()  # raises for an offset of a day or more
        return moment
    except (ValueError, ArithmeticError):
        return None
