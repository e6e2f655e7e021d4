"""`sdppm simulate`: the error that the filter really makes on a plan, beside the predicted one."""

from __future__ import annotations

import argparse
import itertools
import json
import math
from dataclasses import asdict

import numpy as np

from ...estimation.checks import glitches
from ...estimation.kalman import OBSERVATION_MODELS
from ...formats.documents import finite
from ...formats.drawing import caption
from ...formats.notes import duration, listed
from ...formats.plan_file import load_plan
from ...model import values
from ...model.errors import InputError, SdppmError, within
from ...model.plan import Plan
from ...model.values import counted
from ...simulation import monte_carlo
from ...simulation.backtest import (
    MOST_SETTLING,
    SETTLING_LAPS,
    Errors,
    Truth,
    backtest,
    longest_flight,
)
from ...simulation.monte_carlo import FEWEST_RUNS, MOST_FIELD_RUNS, MOST_RUNS, Comparison
from ..importers.fit import glitch_note
from ..importers.logs.readings import load_log
from ..importers.matching import by_target
from ..report.summary import rounded, table
from .hints import LOG_FLAGS, add_hints, hints_of
from .progress import counting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("plan", metavar="PLAN", help="a plan file from `sdppm plan`")
    add("--runs", type=int, metavar="N", help="independent runs (default: a few seconds' worth)")
    add("--laps", type=int, default=3, metavar="N", help="measured in each run (default: 3)")
    add("--seed", type=int, default=0, metavar="K", help="for the noise")
    add("--observation-model", choices=OBSERVATION_MODELS, default=OBSERVATION_MODELS[0])
    add("--truth", metavar="LOG", help="fly the plan and the patrol over this log of true values")
    add("--column", action="append", default=[], metavar="TITLE", help="of that log; repeatable")
    add_hints(parser, *LOG_FLAGS)


def run(args: argparse.Namespace) -> int:
    """Exit 1 if the simulated cost is further from the predicted one than chance allows."""
    plan = load_plan(args.plan)
    if args.truth:
        return _backtest(plan, args)
    field = plan.scenario.field
    usual, most = monte_carlo.usual_runs(plan), MOST_FIELD_RUNS if field else MOST_RUNS
    runs = values.whole("--runs", usual if args.runs is None else args.runs, FEWEST_RUNS, most)
    laps = values.whole("--laps", args.laps, 1, 10**6)
    seed = values.whole("--seed", args.seed, 0, 2**53)
    with within(args.plan):
        if field:
            total, each = monte_carlo.field_monte_carlo(plan, runs, laps, seed)
        else:
            with counting(len(plan.costs), "targets") as show:
                total, each = monte_carlo.monte_carlo(
                    plan, runs, laps, args.observation_model, seed, show
                )
    subjects = field.named_quantities if field else plan.scenario.targets
    named = list(zip((subject.name for subject in subjects), each, strict=True))
    if args.json:
        targets = [{"name": name, **asdict(comparison)} for name, comparison in named]
        settings = {"runs": runs, "laps": laps, "observation_model": args.observation_model}
        overall = {**asdict(total), "agrees": total.agrees}
        print(json.dumps({**overall, **settings, "field" if field else "targets": targets}))
    else:
        rows = [[caption(name), *_cells(comparison)] for name, comparison in named]
        print(table([["quantity" if field else "target", "predicted", "simulated"], *rows]))
        predicted, simulated = _cells(total)
        verdict = "they agree" if total.agrees else "they differ by more than chance explains"
        sample = f"{counted(runs, 'run')} of {counted(laps, 'lap')}"
        print(f"\nCost {predicted} predicted, {simulated} in {sample}: {verdict}")
    return 0 if total.agrees else 1


def _backtest(plan: Plan, args: argparse.Namespace) -> int:
    from ...planning.search.patrol import patrol

    if plan.scenario.field or not plan.scenario.targets:
        raise InputError("--truth is for targets; `sdppm fit --field` checks a field on a log")
    seed, notes = values.whole("--seed", args.seed, 0, 2**53), list[str]()
    truths, plans = _truths(plan, args, notes), {"plan": plan}
    try:
        plans["patrol"] = patrol(plan.scenario)
    except SdppmError as error:
        notes.append(f"there is no patrol to compare with: {error}")
    lap = max(each.lap_time(k) for each in plans.values() for k in range(len(each.paths)))
    whole = max(times[-1] for truth in truths.values() for times, _ in truth)
    if whole < 2 * lap:
        raise InputError(
            f"{args.truth}: it spans {duration(whole)}, under two laps of {duration(lap)}; "
            "if its times are not in seconds, pass --time-unit"
        )
    longest = min(longest_flight(each, [*truths]) for each in plans.values())
    end = min(whole, max(4 * lap, longest))
    span = min(SETTLING_LAPS * lap, max(lap, MOST_SETTLING * end)), end
    notes.append(
        f"measured from {duration(span[0])} to {duration(end)} of {duration(whole)} of log"
    )
    with counting(len(plans) * len(truths), "targets") as show:
        done = itertools.count(1)
        found = {
            name: backtest(p, truths, span, args.observation_model, seed, lambda: show(next(done)))
            for name, p in plans.items()
        }
    overall = {name: _figures([*each.values()]) for name, each in found.items()}
    targets = {name: _figures([errors]) for name, errors in found["plan"].items()}
    if args.json:
        rows = [{"name": name, **figures} for name, figures in targets.items()]
        print(json.dumps({**overall["plan"], **overall, "targets": rows, "notes": notes}))
        return 0
    head = ["stated error", "true error", "inside the 95% band"]
    print(table([["target", *head], *([caption(n), *_shown(f)] for n, f in targets.items())]))
    print("\n" + table([["", *head], *([name, *_shown(f)] for name, f in overall.items())]))
    print(*(f"Note: {note}" for note in notes), sep="\n")
    return 0


def _truths(plan: Plan, args: argparse.Namespace, notes: list[str]) -> dict[str, Truth]:
    """Each target's series, less glitches, in seconds from the start of the log."""
    log, targets = load_log(args.truth, args.column, hints_of(args)), plan.scenario.targets
    with within(args.truth):
        found = by_target(targets, log.series)
    notes += log.notes
    start, truths = min(s.times.min() for own in found.values() for s in own), {}
    for name, own in found.items():
        truth = []
        for series in own:
            times, first = np.unique(series.times, return_index=True)
            if len(times) < 2:
                raise InputError(f"{args.truth}: {series.quantity!r} has values at one time only")
            if (wild := glitches(logged := series.values[first])).any():
                notes.append(f"{name or series.quantity!r}: {glitch_note(logged[wild])}")
            truth.append((times[~wild] - start, logged[~wild]))
        truths[name] = truth
    if shared := truths.pop("", None):
        notes.append("the log names no target, so it is taken as the truth at each")
        truths = {target.name: shared for target in targets if target.size == len(shared)}
    if missing := [target.name for target in targets if target.name not in truths]:
        notes.append(f"targets that the log lacks are left out: {listed(missing)}")
    return dict(truths)


def _figures(each: list[Errors]) -> dict[str, float | None]:
    errors = Errors.of_all([own for own in each if not math.isnan(own.true)] or each)
    roots = {f"{key}_error": getattr(errors, key) ** 0.5 for key in ("stated", "true", "held")}
    shares = {"inside_band": errors.inside, "doubted": errors.doubted}
    return {key: finite(value) for key, value in (roots | shares).items()}


def _shown(figures: dict[str, float | None]) -> list[str]:
    if (inside := figures["inside_band"]) is None:
        return ["unknown"] * 3
    return [rounded(figures["stated_error"]), rounded(figures["true_error"]), f"{inside:.1%}"]


def _cells(comparison: Comparison) -> list[str]:
    simulated = f"{rounded(comparison.simulated, 4)} ± {rounded(comparison.standard_error, 2)}"
    return [rounded(comparison.predicted, 4), simulated]
