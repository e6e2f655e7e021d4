"""`sdppm demo`: the nodes and a simulated robot, from the targets to the achieved cost."""

from __future__ import annotations

import argparse
import importlib.util
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...formats.files import shipped, write_atomically
from ...formats.plan_file import plan_to_json
from ...formats.scenario_file import load_scenario
from ...model import values
from ...model.errors import SdppmError, within
from ...model.scenario import Scenario
from ...model.values import counted
from ...planning.planner import check_plannable
from ...simulation.flight_log import FieldFlight, Flight
from ..demo.in_process import DemoOptions, run_in_process
from ..importers.hints import Hints
from ..importers.recordings.log_file import load_recording
from ..importers.recordings.recording import Recording
from ..report.figures import plan_figure, save_figure
from ..report.run.findings import findings_of
from ..report.run.page import page_of
from ..report.summary import rounded, table
from .outputs import add_force, check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add, usual = parser.add_argument, DemoOptions()
    examples = "a file, or an example's name (default: intel8; yard4 in Gazebo)"
    add("scenario", nargs="?", metavar="SCENARIO", help=examples)
    add("--gazebo", choices=("rover", "drone"), help="fly this in Gazebo, with the follower")
    add("--robots", type=int, metavar="N", help="the team's size (default: the scenario's)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the search (default: %(default)g)")
    add("--laps", type=int, metavar="N", help="to measure, after settling (default: %(default)d)")
    add("--seed", type=int, metavar="K", help="for the search and the noise")
    picture = "the picture to save; the report goes beside it, as .html (default: %(default)s)"
    add("--plot", default="demo.png", metavar="FILE", help=picture)
    parser.set_defaults(time_limit=usual.time_limit, laps=usual.laps, seed=usual.seed)
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    """Fly the scenario, and compare the achieved cost with the planned one."""
    scenario = _scenario(args)
    check_output(args.plot, args.scenario, kind="picture", force=args.force)
    page = str(Path(args.plot).with_suffix(".html"))
    check_output(page, args.scenario, kind="page", force=args.force)
    options = DemoOptions(
        time_limit=values.positive("--time-limit", args.time_limit),
        laps=values.whole("--laps", args.laps, 1, 10_000),
        seed=values.whole("--seed", args.seed, 0, 2**32 - 1),
        say=lambda line: print(line, file=sys.stderr, flush=True),
    )
    over_dds = importlib.util.find_spec("rclpy") is not None
    with tempfile.TemporaryDirectory(prefix="sdppm-") as folder:
        flight = _fly(scenario, replace(options, records=Path(folder)), args.gazebo, over_dds)
        recording = Recording()
        for record in sorted(Path(folder).glob("*.db")):
            recording.add(load_recording(record, None, Hints()))
    write_atomically(page, page_of(findings_of(flight.plan, recording, ["sdppm demo"])))
    save_figure(plan_figure(flight.plan, flight.tracks), args.plot)
    if args.json:
        files = {"picture": args.plot, "report": page}
        print(json.dumps({**_summary(flight), "over_dds": over_dds, **files}))
    else:
        print(_text(flight, options.laps), f"Wrote {args.plot} and {page}", sep="\n")
    return 0


def _scenario(args: argparse.Namespace) -> Scenario:
    name = args.scenario or ("yard4" if args.gazebo else "intel8")
    examples = {path.stem: path for path in shipped("config/scenarios").glob("*.yaml")}
    path = examples[name] if name in examples and not Path(name).is_file() else name
    scenario = load_scenario(path)
    with within(path):
        if args.robots is not None:
            scenario = replace(scenario, robot=replace(scenario.robot, count=args.robots))
        check_plannable(scenario)
    return scenario


def _fly(scenario: Scenario, options: DemoOptions, vehicle: str | None, over_dds: bool) -> Flight:
    if vehicle and not over_dds:
        raise SdppmError("--gazebo needs rclpy. Source a ROS 2 installation, or run `make gazebo`")
    if vehicle:
        from ..demo.gazebo import run_gazebo_demo

        return run_gazebo_demo(scenario, vehicle, options)
    if over_dds:
        from ..demo.run import run_demo

        return run_demo(scenario, options)
    options.say("rclpy is not installed, so the same loop runs in one process, without ROS.")
    return run_in_process(scenario, options)


def _summary(flight: Flight) -> dict[str, Any]:
    tracks = [track.tolist() for track in flight.tracks]
    return {
        "plan": json.loads(plan_to_json(flight.plan)),
        "planned_cost": flight.plan.cost,
        "achieved_cost": flight.cost,
        "true_positions": tracks if len(tracks) > 1 else tracks[0],
        "within_two_sigma": flight.within_two_sigma,
        **_real_costs(flight),
    }


def _real_costs(flight: Flight) -> dict[str, float | None]:
    if isinstance(flight, FieldFlight):
        return {"simulated_cost": flight.simulated_cost, "real_cost": flight.real_cost}
    return {}


def _text(flight: Flight, laps: int) -> str:
    plan = flight.plan
    times = ", ".join(f"{plan.lap_time(robot):g} s" for robot in range(len(plan.paths)))
    change, share = flight.cost / plan.cost - 1, flight.within_two_sigma
    subject = "a field" if plan.scenario.field else counted(len(plan.costs), "target")
    measured = counted(laps, "lap")
    rows = [
        ["planned cost", rounded(plan.cost), f"{subject}; a lap takes {times}"],
        ["achieved cost", rounded(flight.cost), f"{change:+.1%}, over {measured} after settling"],
    ]
    about = ("real error", "over many true fields"), ("in this run", "of the onboard map")
    for (title, sample), cost in zip(about, _real_costs(flight).values(), strict=False):
        if cost is not None:
            real, predicted = cost**0.5, plan.cost**0.5
            off = f"{real / predicted - 1:+.1%} on the predicted {rounded(predicted, 3)}"
            rows.append([title, rounded(real, 3), f"{off}, as the RMS {sample}"])
    if share is not None:
        rows.append(["within 2σ", f"{share:.1%}", "of the onboard estimates; 95% is expected"])
    return table(rows)
