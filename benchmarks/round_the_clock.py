"""A rover left alone for a simulated week: python -m benchmarks.round_the_clock [--days D]

It has a battery that is weaker than stated, a dock, a noisy localiser and walls to go round. Each
node is restarted daily from its files. The nodes' cores run in one process, since a week of
commands over DDS takes hours; test/ros/test_round_the_clock.py has the nodes for two charges.
"""

import argparse
import itertools
import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.runtime.follower.messages import Measurement, TimedPath
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.follower.supervisor import Supervisor
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.se2 import Transforms
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.simulation.robots import Battery, KinematicRobot, Localiser
from sdppm_ros.tools.report.summary import summarize

DAY, STEP, TICK = 86400, 10, 1  # seconds
DOWNTIME = 30  # seconds for which a restarted node is away
RADIUS = 0.2  # of the rover, m
HEALTH, NOISE = 0.97, 0.1  # of the battery; of the localiser, m
MARGIN = 0.1  # of the cost
SITE = {
    "step_time": STEP,
    "robot": {
        "max_speed": 0.2,
        "max_acceleration": 0.2,
        "drive": "differential",
        "max_turn_rate": 0.5,
        "clearance": 0.7,
        "home": [-6, -5],
        "home_yaw": 1.57,
        "endurance": 7200,
        "charge_time": 7200,
    },
    "defaults": {"radius": 4, "drift": 0.02, "time_constant": 7200, "noise": 0.3},
    "targets": [
        {"name": name, "position": position}
        for name, position in {"a": [0, 0], "b": [24, 2], "c": [22, 18], "d": [2, 16]}.items()
    ],
    "keep_out": [[[11, -4], [12, -4], [12, 3], [11, 3]], [[11, 14], [12, 14], [12, 22], [11, 22]]],
}


class Nodes:
    """The main node and the follower, with their files in `folder`."""

    def __init__(self, folder):
        self._folder, self.monitor, self.follower = folder, None, None
        (folder / "site.json").write_text(json.dumps(SITE))
        self.start_monitor()
        self.start_follower()

    def start_monitor(self):
        files = {"scenario": "site.json", "plan_file": "plan.json", "state_file": "state.json"}
        files = {key: str(self._folder / name) for key, name in files.items()}
        self.monitor = monitor_for(MonitorSettings(**files, time_limit=3.0), Transforms())
        self.plan = self.monitor.wait_for_plan()
        self._send_plan()

    def start_follower(self):
        file = str(self._folder / "follower.json")
        settings = FollowerSettings(
            rate=1 / TICK, odom_timeout=2.0, auto_resume=True, state_file=file
        )
        self.follower = Supervisor(settings, Transforms())
        self._send_plan()

    def stop_monitor(self):
        assert not self.monitor.close()
        self.monitor = None

    def stop_follower(self):
        self.follower.close()
        self.follower.save()
        self.follower = None

    def _send_plan(self):
        if self.follower is not None:
            self.follower.add_plan(plan_to_json(self.plan))
            cycle = Track.cycle(self.plan.paths[0], STEP)
            self.follower.add_path(lambda: TimedPath(cycle, 0.0, "map"))
            waiting = 2
            while waiting:
                for _, apply in self.follower.parsed(linger=True):
                    apply()
                    waiting -= 1


def achieved_cost(scenario, positions):
    """The mean of the scalar Kalman recursion along true positions, after six hours."""
    total = 0.0
    for target in scenario.targets:
        a, q, r, variances = target.A.item(), target.Q.item(), target.R.item(), [1.0]
        for gamma in target.quality(positions).tolist():
            variances.append(1 / (1 / (a * a * variances[-1] + q) + gamma / r))
        total += np.mean(variances[DAY // 4 // STEP :])
    return total


def run(days, folder):
    scenario, nodes, truth = parse_scenario(SITE), Nodes(folder), GroundTruth()
    truth.set_targets(scenario.targets)
    body = KinematicRobot(np.array(scenario.robot.home))
    battery, localiser = Battery(scenario.robot, body.position, HEALTH), Localiser(NOISE, 0.0, 0)
    trail, sensed, statuses, lowest = [], [], [], 1.0
    for now in range(TICK, round(days * DAY), TICK):
        # The hours move on from day to day, so that restarts meet each part of the cycle.
        clock = (now - 2400 * (now // DAY)) % DAY
        events = {3000: nodes.stop_follower, 3000 + DOWNTIME: nodes.start_follower}
        events |= {30000: nodes.stop_monitor, 30000 + DOWNTIME: nodes.start_monitor}
        events.get(clock, bool)()
        body.advance(0, 0.0, TICK * (battery.charge > 0))
        battery.step(body.position, body.yaw, abs(body.velocity[0]), TICK)
        seen, lowest = body.position + localiser.error(TICK), min(lowest, battery.charge)
        is_charging = nodes.follower and nodes.follower.status == "charging"
        command = None
        if nodes.follower and not (is_charging and now % 5):  # it needs few poses on the dock
            nodes.follower.add_pose(Measurement(now, Pose(*seen, yaw=body.yaw), "map"), now)
            nodes.follower.follower.set_charge(round(battery.charge, 2), now)
            if now == 10:
                nodes.follower.set_enabled(True, now, output_is_ready=True)  # the only help it gets
            command = nodes.follower.tick(now)
            statuses.append(nodes.follower.status)
            trail.append(body.position)
        body.velocity = (command.forward, 0.0, command.turn) if command else (0.0, 0.0, 0.0)
        if now % STEP == 0:
            truth.step()
            sensed.append(body.position)
            names, values = truth.readings(body.position)
            if nodes.follower and names:
                nodes.follower.follower.set_reading_time(now)
            if nodes.monitor:
                nodes.monitor.advance(now)
                nodes.monitor.add_pose(0, now, seen)
                if names:
                    nodes.monitor.observe(now, names, values)
                nodes.monitor.take_drops()
    nodes.stop_monitor()
    nodes.stop_follower()
    changes = [status for status, _ in itertools.groupby(statuses)]
    return {
        "charges": changes.count("charging"),
        "faults": sum(status.startswith("fault") for status in changes),
        "waits": changes.count("waiting"),
        "lowest charge": lowest,
        "least gap to the wall, m": min(
            shapely.distance(scenario.site.obstacles, shapely.points(trail)) - RADIUS
        ),
        "stated cost": summarize(nodes.plan)["full_cycle"]["cost"],
        "achieved cost": achieved_cost(scenario, np.array(sensed)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7.0)
    with tempfile.TemporaryDirectory() as folder:
        found = run(max(0.5, parser.parse_args().days), Path(folder))
    print(*(f"{name}: {value:.4g}" for name, value in found.items()), sep="\n")
    is_safe = found["lowest charge"] > 0 and found["least gap to the wall, m"] > 0
    is_true = math.isclose(found["achieved cost"] / found["stated cost"], 1, abs_tol=MARGIN)
    return int(not is_safe or not is_true or found["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
