"""`sdppm export`: a plan as an autopilot's mission, or as a file for maps and spreadsheets."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...estimation.periodic import evaluate
from ...formats.documents import finite
from ...formats.files import write_atomically
from ...formats.plan_file import load_plan
from ...model import values
from ...model.errors import InputError, NoPlanError, within
from ...model.origin import Origin
from ...model.plan import Plan
from ...model.scenario import total_cost
from ...model.values import counted
from ...planning.checks import broken_limits, separation_faults
from ..importers.sites.geojson import geojson_text
from ..importers.sites.kml import kml_text
from ..missions.autopilots.selection import AUTOPILOTS
from ..missions.cautions import fence_cautions, mission_cautions
from ..missions.fence import fitted_fence
from ..missions.files.commands import mission_items
from ..missions.files.path_table import path_table_text
from ..missions.files.qgc_plan import qgc_plan_text
from ..missions.files.wpl import wpl_text
from ..missions.mission import plan_missions
from ..missions.positions import as_xy
from ..report.summary import rounded
from ..report.team import team_warnings
from .outputs import check_output
from .progress import status

MISSIONS = (".plan", ".waypoints")
ENDINGS = (*MISSIONS, ".geojson", ".kml", ".csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("plan", metavar="PLAN", help="a plan file from `sdppm plan`")
    add("-o", "--output", required=True, metavar="FILE", help=f"ends in {', '.join(ENDINGS)}")
    add("--autopilot", choices=AUTOPILOTS, help="that flies a mission (default: ardupilot)")
    add("--altitude", type=float, metavar="METRES", help="above take-off; 0 for a ground vehicle")
    add("--laps", type=int, metavar="N", help="of a mission (default: all that endurance allows)")
    add("--max-items", type=int, default=500, metavar="N", help="in a mission (default: 500)")


def run(args: argparse.Namespace) -> int:
    """Write the file; for a team's mission, one for each robot."""
    output = Path(args.output)
    ending = output.suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{output}: the name must end in one of {', '.join(ENDINGS)}")
    check_output(output, args.plan)
    with status(f"Reading {args.plan}"):
        plan = load_plan(args.plan)
    steps = sum(map(len, plan.paths))
    with within(args.plan), status(f"Making {output.name} from {counted(steps, 'step')}"):
        if args.altitude is not None:
            altitude = values.not_negative("--altitude", args.altitude)
            robot = replace(plan.scenario.robot, altitude=altitude)
            plan = evaluate(replace(plan.scenario, robot=robot), plan.paths, plan.owners)
        texts, summary = (_missions if ending in MISSIONS else _drawing)(plan, output, args)
    for path, text in texts.items():
        write_atomically(path, text)
    costs = {"cost": plan.cost, "exported_cost": summary["exported_cost"]}
    summary |= {key: finite(cost) for key, cost in costs.items()}
    summary["files"] = list(map(str, texts))
    print(json.dumps(summary) if args.json else _text(summary))
    return 0


def _drawing(
    plan: Plan, output: Path, args: argparse.Namespace
) -> tuple[dict[Path, str], dict[str, Any]]:
    """These formats hold every step of one lap, so they cost what the plan does."""
    ending = output.suffix.lower()
    if ending == ".csv":
        text = path_table_text(plan)
    else:
        text = (kml_text if ending == ".kml" else geojson_text)(plan, _origin(plan))
    given = [flag for flag in ("laps", "autopilot") if getattr(args, flag)]
    notes = [f"--{flag} is for missions; a {ending} file holds the planned lap" for flag in given]
    return {output: text}, {"exported_cost": plan.cost, "missions": [], "notes": notes}


def _missions(
    plan: Plan, output: Path, args: argparse.Namespace
) -> tuple[dict[Path, str], dict[str, Any]]:
    scenario, origin = plan.scenario, _origin(plan)
    _check_flyable(plan)
    firmware, is_team = args.autopilot or AUTOPILOTS[0], len(plan.paths) > 1
    texts, records, notes = {}, [], _cautions(plan, output)
    missions = plan_missions(plan, firmware, args.laps, args.max_items)
    for robot, mission in enumerate(missions):
        items = mission_items(mission, origin, scenario.robot.altitude_of(robot))
        home = origin.to_geodetic(as_xy(mission.home))
        path = output.with_stem(f"{output.stem}_robot_{robot}") if is_team else output
        own = list(mission_cautions(mission, firmware))
        if output.suffix.lower() == ".plan":
            fence = fitted_fence(scenario.site, mission)
            texts[path] = qgc_plan_text(items, home, fence, origin, firmware)
            own += fence_cautions(mission, fence, firmware)
        else:
            texts[path] = wpl_text(items, home, firmware)
        notes += [f"robot {robot}: {note}" if is_team else note for note in own]
        times = {"lap_time": mission.sortie.lap, "flight_time": mission.flight_time}
        name = mission.autopilot.name
        records.append({"items": len(items), "laps": mission.laps, **times, "autopilot": name})
    cost = total_cost(scenario, (mission.flown.cost for mission in missions))
    return texts, {"exported_cost": cost, "missions": records, "notes": notes}


def _origin(plan: Plan) -> Origin:
    if plan.scenario.origin is None:
        raise InputError(
            "the plan has no place on Earth. Add `origin: {lat: ..., lon: ...}` to its scenario "
            "and plan again, or export to .csv, which needs none"
        )
    return plan.scenario.origin


def _check_flyable(plan: Plan) -> None:
    robot = plan.scenario.robot
    if robot.altitude is None and robot.drive != "differential":
        raise InputError(
            "a mission needs a height: pass --altitude METRES, or --altitude 0 for a ground vehicle"
        )
    if min(map(robot.altitude_of, range(robot.count))) < 0:
        raise InputError("robot: altitude is below take-off; pass --altitude METRES")
    for fault in (*broken_limits(plan), *separation_faults(plan)):
        raise NoPlanError(f"this plan is not safe to fly: {fault}")


def _cautions(plan: Plan, output: Path) -> list[str]:
    robot, site = plan.scenario.robot, plan.scenario.site
    cautions = {
        "with no robot.home, it is taken to be the lap's start; the way from and back to the real "
        "take-off point is straight and unchecked": robot.home is None,
        "a .waypoints file has no fence; export a .plan, or upload the fence separately": (
            output.suffix.lower() != ".plan" and bool(site.zones or site.geofence)
        ),
        "the path avoids the map's obstacles, but they are not in the fence": bool(site.mapped),
    }
    return [caution for caution, applies in cautions.items() if applies] + team_warnings(plan)


def _text(summary: dict[str, Any]) -> str:
    exported, planned = rounded(summary["exported_cost"]), rounded(summary["cost"])
    lines = [f"Cost {exported} as exported, {planned} as planned"]
    lines += [f"Note: {note}" for note in summary["notes"]]
    details = [
        f": {mission['items']} items, {mission['laps']} × {mission['lap_time']:.0f} s a lap, "
        f"{mission['flight_time']:.0f} s in all on {mission['autopilot']}"
        for mission in summary["missions"]
    ]
    written = zip(summary["files"], details or [""], strict=True)
    return "\n".join([*lines, *(f"Wrote {file}{detail}" for file, detail in written)])
