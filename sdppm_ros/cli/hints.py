"""The flags that say how to read a table, which several commands share."""

from __future__ import annotations

import argparse

from ..formats.logs.dates import DATE_ORDERS
from ..formats.logs.timestamps import LogHints

DECIMAL_MARKS = {"point": ".", "comma": ","}
UNITS = {"metres": "metres", "meters": "metres", "degrees": "degrees"}
_TIME_UNITS = ("ns", "us", "ms", "s", "min", "h", "days")


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags for a table's times and numbers."""
    add = parser.add_argument
    add("--time-unit", choices=_TIME_UNITS, help="of times that are plain numbers")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date like 01/02/2025")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark in a number like 1,234")


def log_hints(args: argparse.Namespace) -> LogHints:
    """What those flags say."""
    decimal = DECIMAL_MARKS.get(args.decimal)
    return LogHints(time_unit=args.time_unit, date_order=args.date_order, decimal=decimal)
