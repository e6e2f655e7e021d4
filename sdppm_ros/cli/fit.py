"""`sdppm fit`: logged readings in, a target's model out, as lines to paste into a scenario."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import Any

from ..estimation.fit import fit_model
from ..formats.files import read_text
from ..formats.readings import parse_readings
from ..formats.sites.starter import quoted, yaml_number
from ..model.errors import InputError, within
from .init import DECIMAL_MARKS

KEYS = ("mean", "drift", "time_constant", "noise")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("readings", metavar="READINGS", help="a CSV file with a column of times; gaps are fine")
    add("--column", action="append", default=[], metavar="TITLE", help="fit only this; repeatable")
    add("--time", metavar="TITLE", help="the column of times, if its title does not say so")
    add("--time-unit", choices=("ns", "us", "ms", "s", "min", "h", "days"), help="of plain numbers")
    add("--date-order", choices=("dmy", "mdy"), help="how to read a date like 01/02/2025")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark in a number like 1,234")


def run(args: argparse.Namespace) -> int:
    """Fit each quantity of each target by itself."""
    text, decimal = read_text(args.readings), DECIMAL_MARKS.get(args.decimal)
    fits: list[dict[str, Any]] = []
    notes = []
    with within(args.readings):
        for series in parse_readings(
            text,
            args.column,
            time=args.time,
            time_unit=args.time_unit,
            date_order=args.date_order,
            decimal=decimal,
        ):
            about = {"target": series.target, "quantity": series.quantity}
            where = f"column {series.quantity!r}" + (series.target and f" of {series.target!r}")
            try:
                with within(where):
                    model = fit_model(series.times, series.values)
                fits.append({**about, "readings": len(series.times), **asdict(model)})
            except InputError as error:
                notes.append(str(error))
        if notes and (args.column or not fits):
            raise InputError(notes[0])
    if args.json:
        print(json.dumps({"fits": fits, "notes": notes}))
        return 0
    for note in notes:
        print(f"# Left out: {note}")
    for target in dict.fromkeys(fit["target"] for fit in fits):
        print(*_lines(target, [fit for fit in fits if fit["target"] == target]), sep="\n")
    return 0


def _lines(target: str, fits: list[dict[str, Any]]) -> list[str]:
    """YAML for under `defaults` or a target; or, for a named target, its entry in `targets`."""
    lines = [f"# {quoted(fit['quantity'])}: {fit['readings']} readings" for fit in fits]
    lines += [f"# {quoted(fit['quantity'])}: {doubt}" for fit in fits for doubt in fit["doubts"]]
    if target:
        lines.append(f"- name: {quoted(target)}")
    for key in KEYS:
        digits = 7 if key == "mean" else 4
        words = ["null" if fit[key] is None else yaml_number(fit[key], digits) for fit in fits]
        value = words[0] if len(fits) == 1 else f"[{', '.join(words)}]"
        lines.append(f"{'  ' if target else ''}{key}: {value}")
    return lines
