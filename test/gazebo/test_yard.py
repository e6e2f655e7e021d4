"""The planned error is the achieved one, under physics; and not if the timing is thrown away."""

import functools
import json
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from nav_msgs.msg import Path
from std_msgs.msg import String

from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.ros.common.conversions import header, path_message
from sdppm_ros.ros.common.qos import LATCHED
from sdppm_ros.simulation.flight_log import FlightLog
from sdppm_ros.simulation.gazebo_world import start_of
from sdppm_ros.tools.demo.gazebo import enable, vehicle_in_gazebo
from sdppm_ros.tools.demo.in_process import DemoOptions

pytestmark = pytest.mark.timeout(1800)
MARGINS = {"drone": 0.10, "rover": 0.15}


@functools.cache
def demo(vehicle):
    """The summary that `sdppm demo --gazebo` prints, and its plan."""
    command = [sys.executable, "-m", "sdppm_ros", "demo", "--gazebo", vehicle, "--json"]
    with tempfile.TemporaryDirectory() as folder:
        summary = json.loads(subprocess.check_output([*command, "--plot", f"{folder}/demo.png"]))
    return summary, plan_from_json(json.dumps(summary["plan"]))


def steady_cost(plan, positions):
    """The mean variance if these positions were flown for ever, by the scalar Kalman recursion."""
    total = 0.0
    for target in plan.scenario.targets:
        gaps = np.linalg.norm(np.array(positions) - target.position, axis=1)
        variances = [1.0]
        for quality in np.tile(np.maximum(0, 1 - (gaps / target.radius) ** 2), 4):
            prior = target.A.item() ** 2 * variances[-1] + target.Q.item()
            variances.append(1 / (1 / prior + quality / target.R.item()))
        total += np.mean(variances[-len(positions) :])
    return total


def achieves(plan, positions, margin):
    assert len(positions) >= 3 * len(plan.paths[0])
    print(f"planned {plan.cost:.4f}, achieved {steady_cost(plan, positions):.4f}")
    return steady_cost(plan, positions) == pytest.approx(plan.cost, rel=margin)


@pytest.mark.parametrize("vehicle", MARGINS)
def test_the_planned_cost_is_achieved_from_a_start_off_the_cycle(vehicle):
    summary, plan = demo(vehicle)
    assert np.linalg.norm(plan.paths[0] - start_of(plan.scenario), axis=1).min() > 2
    assert achieves(plan, summary["true_positions"], MARGINS[vehicle])
    assert summary["achieved_cost"] == pytest.approx(plan.cost, rel=MARGINS[vehicle])


def test_turning_costs_the_rover_little():
    rover, drone = demo("rover")[1], demo("drone")[1]
    assert rover.scenario.robot.drive == "differential"
    assert rover.cost <= 1.1 * drone.cost


def test_the_same_curve_at_constant_speed_misses_the_planned_cost():
    plan = demo("drone")[1]
    closed = np.vstack([plan.paths[0], plan.paths[0][0]])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1)))
    evenly = np.linspace(0, along[-1], len(plan.paths[0]), endpoint=False)
    waypoints = np.column_stack([np.interp(evenly, along, axis) for axis in closed.T])
    with vehicle_in_gazebo(plan.scenario, "drone", DemoOptions()) as run:
        run.recorder.create_publisher(String, "plan", LATCHED).publish(
            String(data=plan_to_json(plan))
        )
        publisher = run.recorder.create_publisher(Path, "path", LATCHED)
        publisher.publish(path_message(header(0.0, "map"), waypoints, 1.0, altitude=2.0))
        enable(run)
        log = run.recorder.log = FlightLog(plan, laps=3)
        run.until(lambda: log.progress() == 1, "three laps", patience=1500)
    flown = log.result().tracks[0]
    assert np.linalg.norm(flown[:, None] - waypoints, axis=2).min(axis=0).max() < 0.2
    assert not achieves(plan, flown, max(MARGINS.values()))
