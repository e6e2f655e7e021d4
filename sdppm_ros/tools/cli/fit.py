"""`sdppm fit`: models from logged readings, as lines of a scenario or written into one."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formats.documents import to_yaml
from ...formats.notes import UNITS, Notes, listed
from ...formats.scenario_file import load_scenario
from ...model.errors import InputError, within
from ...model.field import PER_QUANTITY
from ...model.limits import MAX_FIELD_QUANTITIES
from ...model.scenario import Scenario
from ...model.values import counted
from ..importers.fit import fit_model
from ..importers.logs.readings import Log, Series, load_log
from ..importers.matching import by_target, in_order_of
from ..importers.scenario_edit import Place, key_line, write_models
from .hints import LOG_FLAGS, add_hints, hints_of

Fits = list[dict[str, Any]]
TARGET_KEYS = ("mean", "drift", "time_constant", "noise")
OVERCONFIDENT = 1.2  # times the claimed error


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("readings", metavar="READINGS", help="a table of timed readings, as text or .xlsx")
    add("--column", action="append", default=[], metavar="TITLE", help="fit only this; repeatable")
    add("--field", action="store_true", help="fit a field, from a log with each reading's place")
    add("--into", metavar="SCENARIO", help="write the models into it; the old one is left as .bak")
    add_hints(parser, *LOG_FLAGS)


def run(args: argparse.Namespace) -> int:
    """Fit each quantity of each target by itself."""
    log = load_log(args.readings, args.column, hints_of(args), with_places=args.field)
    scenario, owners = load_scenario(args.into) if args.into else None, {}
    if scenario:
        owners = _owners(scenario, log, args)
        log = replace(log, series=[series for own in owners.values() for series in own])
    fits, failures = _field_fits(log) if args.field else _target_fits(log)
    fitted = {fit["quantity"] for fit in fits}
    if not fits or (args.column and any(series.quantity not in fitted for series in log.series)):
        raise InputError(f"{args.readings}: {'; '.join(list(failures)[:3])}")
    notes = [_timing(log), *log.notes]
    notes += [f"left out: {reason}" for reason in (*log.left_out, *failures)]
    if scenario:
        notes += _write(Path(args.into), scenario, owners, fits)
    if args.json:
        field = {"field": _field_keys(fits)} if args.field else {}
        print(json.dumps({**field, "fits": fits, "notes": notes}))
    else:
        print(*(f"# {note[0].upper()}{note[1:]}" for note in notes), sep="\n")
        print(*(_field_lines if args.field else _target_lines)(fits), sep="\n")
    return 0


def _owners(scenario: Scenario, log: Log, args: argparse.Namespace) -> dict[str, list[Series]]:
    """The series of each target, in the order of its quantities. "" stands for all, or a field."""
    if bool(scenario.field) != args.field:
        advice = "has a field; add" if scenario.field else "has no field; leave out"
        raise InputError(f"{args.into} {advice} --field")
    with within(args.readings):
        if scenario.field:
            return {"": in_order_of(scenario.field.quantities, scenario.field.size, log.series)}
        if not scenario.targets:
            return {"": log.series}
        return by_target(scenario.targets, log.series)


def _write(
    path: Path, scenario: Scenario, owners: dict[str, list[Series]], fits: Fits
) -> list[str]:
    """Write each whole model into the file, and say what was done."""
    numbers = {target.name: k for k, target in enumerate(scenario.targets)}
    models: dict[Place, dict[str, Any]] = {}
    for name, series in owners.items():
        own = [fit for fit in fits if fit.get("target", "") == name]
        if len(own) == len(series) and scenario.field:
            models["field"] = {k: v for k, v in _field_keys(own).items() if k != "quantities"}
        elif len(own) == len(series):
            models[numbers.get(name, "defaults")] = _model_keys(own, TARGET_KEYS)
    if not models:
        raise InputError(f"{path} is left as it was, since not every quantity could be fitted")
    backup = write_models(path, models)
    if "" not in owners:
        kept = [name for name, k in numbers.items() if k not in models]
    else:
        fitted, after = models.get("defaults", {}).get("drift", 0.0), load_scenario(path).targets
        kept = [
            t.name for t in after if t.drift is None or not np.allclose(t.drift, fitted, 1e-3, 0)
        ]
    where = f"its {next(iter(models))}" if "" in owners else counted(len(models), "target")
    notes = [f"wrote {where} into {path}, and left the old file as {backup}"]
    return notes + [f"these keep the model that they had: {listed(kept)}"] * bool(kept)


def _target_fits(log: Log) -> tuple[Fits, Notes]:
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


def _field_fits(log: Log) -> tuple[Fits, Notes]:
    """The fit of each quantity that has one, and why the others have none."""
    from ..importers.field_fit import Samples, check_samples, fit_field

    usable, failures = {}, Notes()
    for series in log.series:
        assert series.places is not None
        samples = Samples(series.times, series.places, series.values)
        try:
            check_samples(samples)
            usable[series.quantity] = samples
        except InputError as error:
            failures.add(str(error), f"column {series.quantity!r}")
    if len(usable) > MAX_FIELD_QUANTITIES:
        raise InputError(
            f"the log has {len(usable)} quantities, and a field at most {MAX_FIELD_QUANTITIES}; "
            "choose with --column"
        )
    fitted = zip(usable.items(), fit_field([*usable.values()]), strict=True)
    fits = [
        {"quantity": name, "readings": len(s.times), **asdict(fit)} for (name, s), fit in fitted
    ]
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
    unit = next((unit for unit, size in UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / UNITS[unit]:.4g} {unit}"


def _model_keys(fits: Fits, keys: Iterable[str]) -> dict[str, Any]:
    """For each key a number, or a list with one for each quantity."""
    return {key: [fit[key] for fit in fits] if fits[1:] else fits[0][key] for key in keys}


def _field_keys(fits: Fits) -> dict[str, Any]:
    """The keys of a scenario's `field`."""
    names = {"quantities": [{"name": fit["quantity"]} for fit in fits]} if fits[1:] else {}
    return (
        _model_keys(fits[:1], ("length_scale", "shared")) | _model_keys(fits, PER_QUANTITY) | names
    )


def _target_lines(fits: Fits) -> Iterator[str]:
    """YAML for under `defaults` or a target; or, for named targets, their entries in `targets`."""
    for target in dict.fromkeys(fit["target"] for fit in fits):
        own = [fit for fit in fits if fit["target"] == target]
        for fit in own:
            yield from _comments(fit)
        if target:
            yield f"- name: {to_yaml(target)}"
        for key, value in _model_keys(own, TARGET_KEYS).items():
            yield ("  " if target else "") + key_line(key, value)


def _field_lines(fits: Fits) -> Iterator[str]:
    """YAML to paste into a scenario, under each quantity's check."""
    for fit in fits:
        error, claimed = fit["error"], fit["claimed_error"]
        yield from _comments(
            fit,
            f"on {fit['held_out']} held out, the error is {error:.3g}, and the model claims "
            f"{claimed:.3g}" + ": it is overconfident" * (error > OVERCONFIDENT * claimed),
        )
    yield "field:"
    yield from (f"  {key_line(*pair)}" for pair in _field_keys(fits).items())


def _comments(fit: dict[str, Any], *checks: str) -> list[str]:
    remarks = f"{fit['readings']} readings", *checks, *fit["doubts"]
    return [f"# {to_yaml(fit['quantity'] or fit['target'])}: {remark}" for remark in remarks]
