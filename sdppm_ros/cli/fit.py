"""`sdppm fit`: logged readings in, a target's model out, as lines to paste into a scenario."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ..estimation.fit import fit_model
from ..formats.logs.readings import Log, load_log
from ..formats.sites.starter import quoted, yaml_number
from ..formats.text.notes import Notes
from ..model.errors import InputError
from ..report.run.words import UNITS as TIME_UNITS
from .fit_field import field_fits, field_keys, field_lines
from .hints import add_hints, hints_of

KEYS = ("mean", "drift", "time_constant", "noise")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("readings", metavar="READINGS", help="a table of timed readings, as text or .xlsx")
    add("--column", action="append", default=[], metavar="TITLE", help="fit only this; repeatable")
    add("--field", action="store_true", help="fit a field, from a log with each reading's place")
    add_hints(parser, "--units", "--time", "--columns", "--time-unit", "--date-order", "--decimal")


def run(args: argparse.Namespace) -> int:
    """Fit each quantity of each target by itself."""
    log = load_log(args.readings, args.column, hints_of(args), with_places=args.field)
    fits, failures = field_fits(log) if args.field else _fits(log)
    fitted = {fit["quantity"] for fit in fits}
    if not fits or (args.column and any(series.quantity not in fitted for series in log.series)):
        raise InputError(f"{args.readings}: {'; '.join(list(failures)[:3])}")
    notes = [_timing(log), *log.notes]
    notes += [f"left out: {reason}" for reason in (*log.left_out, *failures)]
    if args.json:
        field = {"field": field_keys(fits)} if args.field else {}
        print(json.dumps({**field, "fits": fits, "notes": notes}))
        return 0
    print(*(f"# {note[0].upper()}{note[1:]}" for note in notes), sep="\n")
    if args.field:
        print(*field_lines(fits), sep="\n")
        return 0
    for target in dict.fromkeys(fit["target"] for fit in fits):
        print(*_lines(target, [fit for fit in fits if fit["target"] == target]), sep="\n")
    return 0


def _fits(log: Log) -> tuple[list[dict[str, Any]], Notes]:
    """The fit of each series that has one, and why the others have none."""
    fits, failures = [], Notes()
    for series in log.series:
        try:
            model = fit_model(series.times, series.values)
        except InputError as error:
            where = f"column {series.quantity!r}" + (series.target and f" of {series.target!r}")
            failures.add(str(error), where)
        else:
            about = {"target": series.target, "quantity": series.quantity}
            fits.append({**about, "readings": len(series.times), **asdict(model)})
    return fits, failures


def _timing(log: Log) -> str:
    """Enough for a user to see at once that the times were read rightly."""
    span = float(np.ptp(np.concatenate([series.times for series in log.series])))
    steps = np.concatenate([np.diff(np.unique(series.times)) for series in log.series])
    return (
        f"the time is read from {' + '.join(map(repr, log.time_titles))}: a span of "
        f"{_duration(span)}, with a usual spacing of {_duration(float(np.median(steps)))}"
    )


def _duration(seconds: float) -> str:
    unit = next((unit for unit, size in TIME_UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / TIME_UNITS[unit]:.4g} {unit}"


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
