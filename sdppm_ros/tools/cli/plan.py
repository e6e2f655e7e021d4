"""`sdppm plan`: a scenario in, a plan and its summary out."""

from __future__ import annotations

import argparse
import json
import re
import sys
from dataclasses import replace
from typing import Any

from ...formats.plan_file import save_plan
from ...formats.scenario_file import load_scenario
from ...model import values
from ...model.errors import InputError, NoPlanError, within
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...planning import planner
from ..report.summary import leading_cost, rounded, summarize, summary_text, table
from .outputs import add_force, check_output
from .progress import Progress

PLAIN_SENSOR_HELP = "each step reads only the nearest target, as the node does with reading_topics"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a scenario file, in YAML or JSON")
    add("-o", "--output", metavar="PLAN", help="the plan file to write")
    usual = f"default: {planner.DEFAULT_TIME_LIMIT:g}, or none with --iterations"
    add("--time-limit", type=float, metavar="SECONDS", help=f"for the search ({usual})")
    add("--iterations", type=int, metavar="N", help="stop after N; gives the same plan each time")
    add("--seed", type=int, default=0, metavar="K", help="for the search's random choices")
    add("--threads", type=int, metavar="N", help="the most cores to use (default: 2)")
    add("--robots", metavar="N", help="the team's size; a range such as 1-5 compares sizes")
    add("--altitudes", metavar="LIST", help="compare a camera's heights in metres, as 20,40,80")
    add("--plain-sensor", action="store_true", help=PLAIN_SENSOR_HELP)
    add("--search", choices=planner.SEARCHES, default="fast", help="(default: fast)")
    add("--solver", choices=planner.SOLVERS, help="(default: native; clarabel for --search paper)")
    add("--plot", metavar="FILE", help="a picture to save: .png, .svg or .pdf")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    """Plan for one team, or compare several sizes or altitudes."""
    scenario = load_scenario(args.scenario)
    scenario = replace(scenario, plain_sensor=True) if args.plain_sensor else scenario
    check_output(args.output, args.scenario, kind="plan", force=args.force)
    check_output(args.plot, args.scenario, kind="picture", force=args.force)
    with within(args.scenario):
        teams = _teams(scenario, args.robots)
    if args.altitudes is not None:
        _compare_altitudes(_at_altitudes(teams, args), args)
    elif args.robots and "-" in args.robots:
        _compare_teams(teams, args)
    else:
        _plan_one(teams[0], args)
    return 0


def _plan_one(scenario: Scenario, args: argparse.Namespace) -> None:
    plan = _search(scenario, args)
    if args.output:
        save_plan(plan, args.output)
    if args.plot:
        from ..report.figures import plan_figure, save_figure

        save_figure(plan_figure(plan), args.plot)
    summary = summarize(plan)
    written = [f"Wrote {path}" for path in (args.output, args.plot) if path]
    if args.json:
        print(json.dumps({**summary, "plan": args.output}))
    else:
        print(summary_text(summary), *written, sep="\n")


def _compare_teams(teams: list[Scenario], args: argparse.Namespace) -> None:
    if args.output:
        print(f"sdppm: a range of --robots writes no plan to {args.output}", file=sys.stderr)
    summaries = [{"count": team.robot.count, **summarize(_search(team, args))} for team in teams]
    _plot_costs(summaries, "count", "robots", "What each further robot gains", args.plot)
    labels = [str(each["count"]) for each in summaries]
    print(
        json.dumps({"teams": summaries}) if args.json else _comparison("robots", labels, summaries)
    )


def _compare_altitudes(scenarios: list[Scenario], args: argparse.Namespace) -> None:
    if args.output:
        print(f"sdppm: --altitudes writes no plan to {args.output}", file=sys.stderr)
    summaries, failures = list[dict[str, Any]](), []
    for scenario in scenarios:
        altitude = scenario.robot.altitude
        try:
            summaries.append({"altitude": altitude, **summarize(_search(scenario, args))})
        except NoPlanError as error:
            failures.append(f"at {altitude:g} m: {error}")
    if not summaries:
        raise NoPlanError(failures[-1])
    for failure in failures:
        print(f"sdppm: {failure}", file=sys.stderr)
    best = min(summaries, key=leading_cost)["altitude"]
    _plot_costs(summaries, "altitude", "altitude (m)", "The cost at each altitude", args.plot)
    if args.json:
        print(json.dumps({"altitudes": summaries, "best_altitude": best}))
    else:
        labels = [f"{each['altitude']:g} m" for each in summaries]
        print(_comparison("altitude", labels, summaries))
        print(f"\nThe best of these is {best:g} m.")


def _plot_costs(
    summaries: list[dict[str, Any]], key: str, label: str, title: str, file: str | None
) -> None:
    if file:
        from ..report.figures import cost_figure, save_figure

        save_figure(cost_figure({s[key]: leading_cost(s) for s in summaries}, label, title), file)


def _comparison(heading: str, labels: list[str], summaries: list[dict[str, Any]]) -> str:
    charges = any("full_cycle" in summary for summary in summaries)
    rows = [[heading, "cost", *["on the lap"] * charges, "plain patrol", "longest lap", ""]]
    highest = max(leading_cost(summary) or 0 for summary in summaries)
    for label, summary in zip(labels, summaries, strict=True):
        lap = max(robot["lap_time"] for robot in summary["robots"])
        bar = "#" * round(30 * (leading_cost(summary) or highest) / highest)
        costs = [leading_cost(summary), *[summary["cost"]] * charges, summary["patrol_cost"]]
        rows.append([label, *map(rounded, costs), f"{lap:g} s", bar])
    return table(rows)


def _at_altitudes(teams: list[Scenario], args: argparse.Namespace) -> list[Scenario]:
    """The scenario at each altitude asked for, all checked before any is planned."""
    if len(teams) > 1:
        raise InputError("compare either --altitudes or a range of --robots, not both")
    try:
        heights = [values.positive("--altitudes", float(h)) for h in args.altitudes.split(",")]
    except ValueError:
        raise InputError(
            f"--altitudes must be heights above 0, such as 20,40,80, not {args.altitudes!r}"
        ) from None
    if not any(target.field_of_view for target in teams[0].targets):
        raise InputError("--altitudes needs a camera: give targets a field_of_view, not a radius")
    with within(args.scenario):
        return [replace(teams[0], robot=replace(teams[0].robot, altitude=h)) for h in heights]


def _search(scenario: Scenario, args: argparse.Namespace) -> Plan:
    options = ("time_limit", "iterations", "seed", "threads", "search", "solver")
    with Progress() as progress, within(args.scenario):
        return planner.plan(
            scenario,
            on_plan=progress.show,
            cancel=progress.interrupted,
            **{option: getattr(args, option) for option in options},
        )


def _teams(scenario: Scenario, robots: str | None) -> list[Scenario]:
    """The scenario with each team size asked for, all checked before any is planned."""
    if robots is None:
        return [scenario]
    match = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", robots)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--robots must be a number, or a rising range like 1-5, not {robots!r}")
    sizes = range(int(match[1]), int(match[2] or match[1]) + 1)
    teams = [replace(scenario, robot=replace(scenario.robot, count=size)) for size in sizes]
    planner.check_plannable(teams[-1])
    return teams
