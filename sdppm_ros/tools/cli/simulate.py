"""`sdppm simulate`: the error that the filter really makes on a plan, beside the predicted one."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict

from ...estimation.kalman import OBSERVATION_MODELS
from ...formats.drawing import caption
from ...formats.plan_file import load_plan
from ...model import values
from ...model.errors import within
from ...model.values import counted
from ...simulation import field_monte_carlo as fields
from ...simulation.monte_carlo import FEWEST_RUNS, MOST_RUNS, Comparison, monte_carlo, usual_runs
from ..report.summary import rounded, table
from .progress import counting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("plan", metavar="PLAN", help="a plan file from `sdppm plan`")
    add("--runs", type=int, metavar="N", help="independent runs (default: a few seconds' worth)")
    add("--laps", type=int, default=3, metavar="N", help="measured in each run (default: 3)")
    add("--seed", type=int, default=0, metavar="K", help="for the noise")
    add("--observation-model", choices=OBSERVATION_MODELS, default=OBSERVATION_MODELS[0])


def run(args: argparse.Namespace) -> int:
    """Exit 1 if the simulated cost is further from the predicted one than chance allows."""
    plan = load_plan(args.plan)
    field = plan.scenario.field
    usual, most = (fields.USUAL_RUNS, fields.MOST_RUNS) if field else (usual_runs(plan), MOST_RUNS)
    runs = values.whole("--runs", usual if args.runs is None else args.runs, FEWEST_RUNS, most)
    laps = values.whole("--laps", args.laps, 1, 10**6)
    seed = values.whole("--seed", args.seed, 0, 2**53)
    with within(args.plan):
        if field:
            total, each = fields.field_monte_carlo(plan, runs, laps, seed)
        else:
            with counting(len(plan.costs), "targets") as show:
                total, each = monte_carlo(plan, runs, laps, args.observation_model, seed, show)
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


def _cells(comparison: Comparison) -> list[str]:
    simulated = f"{rounded(comparison.simulated, 4)} ± {rounded(comparison.standard_error, 2)}"
    return [rounded(comparison.predicted, 4), simulated]
