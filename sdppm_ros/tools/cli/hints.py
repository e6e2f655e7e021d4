"""The flags that say how to read a file, which several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from ...model import values
from ...model.errors import InputError
from ..importers.hints import Hints
from ..importers.logs.dates import DATE_ORDERS
from ..importers.text.table import lon_lat

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_UNITS = {"metres": "metres", "meters": "metres", "degrees": "degrees"}
_TIME_UNITS = ("ns", "us", "ms", "s", "min", "h", "days")
LOG_FLAGS = ["--time", "--columns", "--sheet", "--time-unit", "--date-order", "--decimal"]
LOG_FLAGS += ["--units", "--swap", "--crs"]
_FLAGS: dict[str, dict[str, Any]] = {
    "--units": {"choices": _UNITS, "help": "of the coordinates"},
    "--swap": {"action": "store_true", "help": "lat and lon, or x and y, are the wrong way round"},
    "--columns": {"metavar": "TITLES", "help": "a table's columns in order; a,,b skips the second"},
    "--sheet": {"metavar": "NAME", "help": "the sheet of a workbook, or the layer of a GIS file"},
    "--crs": {"metavar": "EPSG:N", "help": "the projection of x and y, if the file does not say"},
    "--track": {
        "metavar": "NAME",
        "action": "append",
        "help": "the topic, frame, vehicle or column that gives the track; again for each robot",
    },
    "--time": {"metavar": "TITLE", "help": "the column of times, if its title does not say so"},
    "--time-unit": {"choices": _TIME_UNITS, "help": "of times that are plain numbers"},
    "--date-order": {"choices": DATE_ORDERS, "help": "how to read a date like 01/02/2025"},
    "--decimal": {"choices": _DECIMAL_MARKS, "help": "the decimal mark in a number like 1,234"},
}


def add_hints(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Give a command these flags, under a heading of their own."""
    group = parser.add_argument_group("where a file is ambiguous")
    for flag in flags:
        group.add_argument(flag, **_FLAGS[flag])


def hints_of(args: argparse.Namespace) -> Hints:
    """What those flags say."""
    given: Callable[[str], Any] = vars(args).get
    return Hints(
        columns=given("columns") and args.columns.split(","),
        decimal=_DECIMAL_MARKS.get(args.decimal),
        units=_UNITS.get(given("units")),
        swap=bool(given("swap")),
        track=given("track") or (),
        **{key: given(key) for key in ("time", "time_unit", "date_order", "sheet", "crs")},
    )


def parse_home(text: str, units: str | None) -> tuple[float, float]:
    """`--home` as (x, y) if the `units` are metres, and otherwise as (lon, lat)."""
    parts = text.split(",")
    if units == "metres":
        x, y = values.point("--home", parts).tolist()
        return x, y
    if (place := lon_lat(parts)) is None:
        raise InputError(f"--home must be LAT,LON in degrees, not {text!r}")
    return place
