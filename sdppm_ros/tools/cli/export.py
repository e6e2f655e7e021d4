"""`sdppm export`: a plan as an autopilot's mission, or as a file for maps and spreadsheets."""

from __future__ import annotations

import argparse
import json
import sys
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
from ..missions.cautions import fence_cautions, missed_demands, mission_cautions
from ..missions.fence import fitted_fence
from ..missions.files.items import mission_items
from ..missions.files.qgc_plan import qgc_plan_text
from ..missions.files.wpl import wpl_fence_text, wpl_text
from ..missions.mission import AUTOPILOTS, plan_missions
from ..missions.positions import as_xy
from ..report.exports import geojson_text, kml_text, path_table_text
from ..report.summary import rounded, team_warnings
from .hints import parse_home
from .outputs import add_force, check_output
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
    add("--home", metavar="LAT,LON", help="where it starts; write --home=-33.9,18.4 for a minus")
    add("--laps", type=int, metavar="N", help="of a mission (default: all that endurance allows)")
    add("--max-items", type=int, default=500, metavar="N", help="in a mission (default: 500)")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    """Write the file; for a team's mission, one for each robot. Returns 1 for a missed demand."""
    output = Path(args.output)
    ending = output.suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{output}: the name must end in one of {', '.join(ENDINGS)}")
    check_output(output, args.plan, kind="export", force=args.force)
    with status(f"Reading {args.plan}"):
        plan = load_plan(args.plan)
    steps = sum(map(len, plan.paths))
    with within(args.plan), status(f"Making {output.name} from {counted(steps, 'step')}"):
        plan = _with_flags(plan, args)
        texts, summary = (_missions if ending in MISSIONS else _drawing)(plan, output, args)
    for path in texts:
        check_output(path, args.plan, kind="export", force=args.force)
    for path, text in texts.items():
        write_atomically(path, text)
    costs = {"cost": plan.cost, "exported_cost": summary["exported_cost"]}
    summary |= {key: finite(cost) for key, cost in costs.items()}
    summary["files"] = list(map(str, texts))
    print(json.dumps(summary) if args.json else _text(summary))
    if missed := summary["violations"]:
        remedy = "Allow that, raise max_speed, or fly the plan with the follower"
        print(f"sdppm: {output} fails its check:", *missed, remedy, sep="\n  ", file=sys.stderr)
    return 1 if missed else 0


def _with_flags(plan: Plan, args: argparse.Namespace) -> Plan:
    """The plan with the altitude and the home that the flags give."""
    robot = plan.scenario.robot
    if args.altitude is not None:
        robot = replace(robot, altitude=values.not_negative("--altitude", args.altitude))
    if args.home is not None:
        lon, lat = parse_home(args.home, "degrees")
        robot = replace(robot, home=tuple(_origin(plan).to_local(lat, lon)))
    if robot is plan.scenario.robot:
        return plan
    return evaluate(replace(plan.scenario, robot=robot), plan.paths, plan.owners)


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
    summary = {"exported_cost": plan.cost, "missions": [], "notes": notes, "violations": []}
    return {output: text}, summary


def _missions(
    plan: Plan, output: Path, args: argparse.Namespace
) -> tuple[dict[Path, str], dict[str, Any]]:
    scenario, origin = plan.scenario, _origin(plan)
    _check_flyable(plan)
    firmware, is_team = args.autopilot or AUTOPILOTS[0], len(plan.paths) > 1
    texts, records, missed, notes = {}, [], list[str](), team_warnings(plan)
    if scenario.robot.home is None:
        notes.append(
            "with no home, the times are for a start on the lap; --home gives the real one"
        )
    if plan.rota:
        notes.append(
            "the plan's robots charge in turn, which missions cannot arrange: each flies its own "
            "lap, and nobody covers for it. To keep the rota, fly with the node and the follower"
        )
    missions = plan_missions(plan, firmware, args.laps, args.max_items)
    for robot, mission in enumerate(missions):
        items = mission_items(mission, origin, scenario.robot.altitude_of(robot))
        home, fence = origin.to_geodetic(as_xy(mission.home)), fitted_fence(mission)
        path = output.with_stem(f"{output.stem}_robot_{robot}") if is_team else output
        if output.suffix.lower() == ".plan":
            texts[path] = qgc_plan_text(items, home, fence.polygons, origin, firmware)
        else:
            texts[path] = wpl_text(items, home, firmware)
            if fence.polygons:
                texts[path.with_stem(f"{path.stem}.fence")] = wpl_fence_text(fence.polygons, origin)
        own = [*mission_cautions(mission, firmware), *fence_cautions(mission, fence, firmware)]
        notes += [f"robot {robot}: {note}" if is_team else note for note in own]
        missed += missed_demands(mission)
        times = {"lap_time": mission.sortie.lap, "flight_time": mission.flight_time}
        about = {"autopilot": mission.autopilot.name, "file": str(path)}
        records.append({"items": len(items), "laps": mission.laps, **times, **about})
    cost = total_cost(scenario, (mission.flown.cost for mission in missions))
    return texts, {"exported_cost": cost, "missions": records, "notes": notes, "violations": missed}


def _origin(plan: Plan) -> Origin:
    if plan.scenario.origin is None:
        raise InputError(
            "the plan has no place on Earth. Add `origin: {lat: ..., lon: ...}` to its scenario "
            "and plan again, or export to .csv, which needs none"
        )
    return plan.scenario.origin


def _check_flyable(plan: Plan) -> None:
    robot, site = plan.scenario.robot, plan.scenario.site
    if robot.altitude is None and robot.drive != "differential":
        raise InputError(
            "a mission needs a height: pass --altitude METRES, or --altitude 0 for a ground vehicle"
        )
    if min(map(robot.altitude_of, range(robot.count))) < 0:
        raise InputError("robot: altitude is below take-off; pass --altitude METRES")
    is_convex = not site.geofence or site.geofence.area > 0.9999 * site.geofence.convex_hull.area
    if robot.home is None and (site.zones or site.mapped or not is_convex):
        raise InputError(
            "the ways out and back must go round the site's obstacles, so a mission needs the "
            "place where it starts: pass --home LAT,LON, or give the scenario a robot.home"
        )
    for fault in (*broken_limits(plan), *separation_faults(plan)):
        raise NoPlanError(f"this plan is not safe to fly: {fault}")


def _text(summary: dict[str, Any]) -> str:
    exported, planned = rounded(summary["exported_cost"]), rounded(summary["cost"])
    lines = [f"Cost {exported} as exported, {planned} as planned"]
    lines += [f"Note: {note}" for note in summary["notes"]]
    details = {
        mission["file"]: f": {mission['items']} items, {mission['laps']} × "
        f"{mission['lap_time']:.0f} s a lap, {mission['flight_time']:.0f} s in all on "
        f"{mission['autopilot']}"
        for mission in summary["missions"]
    }
    lines += [f"Wrote {file}{details.get(file, '')}" for file in summary["files"]]
    return "\n".join(lines)
