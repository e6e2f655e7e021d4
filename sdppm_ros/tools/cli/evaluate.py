"""`sdppm evaluate`: the exact cost of any plan in a scenario, and the limits that it breaks."""

from __future__ import annotations

import argparse
import json
import math
import sys
from dataclasses import replace

from ...formats.plan_file import load_with_stated_cost
from ...formats.scenario_file import load_scenario
from ...model.errors import InputError
from ...planning.checks import violations
from ..importers.recordings.log_file import is_log
from ..report.summary import summarize, summary_text
from .plan import PLAIN_SENSOR_HELP

FAULTS_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("scenario", metavar="SCENARIO", help="the scenario to judge the plan by")
    parser.add_argument("plan", metavar="PLAN", help="a plan file; only its paths are needed")
    parser.add_argument("--plain-sensor", action="store_true", help=PLAIN_SENSOR_HELP)


def run(args: argparse.Namespace) -> int:
    """Print the summary. Returns 1 for a broken limit, a missed demand or a misstated cost."""
    for file in (args.plan, args.scenario):
        if is_log(file):
            raise InputError(
                f"{file} is a log, not a plan; score it with `sdppm report PLAN {file}`"
            )
    scenario = load_scenario(args.scenario)
    scenario = replace(scenario, plain_sensor=True) if args.plain_sensor else scenario
    plan, stated = load_with_stated_cost(args.plan, scenario)
    faults = violations(plan)
    if len(plan.paths) != scenario.robot.count:
        faults.append(f"robot.count is {scenario.robot.count}, but paths has {len(plan.paths)}")
    summary = summarize(plan)
    tolerance = 0.02 if scenario.field else 1e-6  # a field has to be discretised
    if stated is not None and not math.isclose(stated, plan.cost, rel_tol=tolerance):
        faults.append(f"the file states a cost of {stated:.9g}, not {plan.cost:.9g}")
    if args.json:
        print(json.dumps({**summary, "valid": not faults, "violations": faults}))
    else:
        print(summary_text(summary) + ("" if faults else "\nThe plan keeps every limit."))
    if faults:
        shown = faults[:FAULTS_SHOWN]
        if len(shown) < len(faults):
            shown.append(f"... {len(faults)} in all; --json lists them")
        print(f"sdppm: {args.plan} fails its check:", *shown, sep="\n  ", file=sys.stderr)
    return 1 if faults else 0
