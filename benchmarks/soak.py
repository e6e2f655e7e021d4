"""A simulated week against the real node, over DDS: python -m benchmarks.soak [--days D]

Every hour the targets change. Readings are lost, late, repeated and wild, and the odometry drops
out. The node's memory must stay flat, and its errors must be as large as it says they are.
"""

import argparse
import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.ros.common.conversions import (
    header,
    odometry,
    pose,
    pose_array,
    seconds,
    time_message,
)
from sdppm_ros.ros.common.qos import LATCHED
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.simulation.robots import IdealRobot
from sdppm_ros.tools.demo.in_process import DemoOptions
from sdppm_ros.tools.demo.run import demo_on_loopback

HOUR, DAY = 3600, 86400
STEP = 10.0  # seconds
SCENARIO = {
    "step_time": STEP,
    "robot": {"max_speed": 1.0},
    "defaults": {"radius": 12.0, "A": 0.98, "Q": 0.05, "R": 0.5},
    "targets": [
        {"name": "pond", "position": [0, 0], "mean": 18},
        {"name": "walk", "position": [60, 10], "A": 1.0},
        {"name": "swing", "position": [40, 70], "A": [[0.95, 0.2], [-0.2, 0.95]], "H": [[1, 0]]},
        {"name": "pair", "position": [-10, 50], "A": [0.99, 0.9], "R": [[1, 0.3], [0.3, 0.5]]},
    ],
}
LOST, LATE, REPEATED, WILD = 0.05, 0.05, 0.02, 0.005  # shares of the readings
OUTAGE = 300  # seconds without odometry in each hour
MOST_GROWTH = 5.0  # MB, over the second half of the run


@dataclass
class Outcome:
    steps: int
    searches: int
    megabytes: list[float]  # the node's resident memory at each hour
    error_ratio: float  # the mean of error² / variance: 1 if the filter is consistent
    dropped: dict[str, int]

    @property
    def growth(self):
        half = len(self.megabytes) // 2
        return self.megabytes[-1] - self.megabytes[half]


class Site:
    """The world round the node: its clock, a robot, the true states, and all that goes wrong."""

    def __init__(self, demo):
        self.demo, self.rng = demo, np.random.default_rng(0)
        self.truth, self.robot, self.plan = GroundTruth(seed=1), IdealRobot(np.zeros(2)), None
        node = demo.recorder
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._observations = node.create_publisher(JointState, "observations", 100)
        self._targets = node.create_publisher(PoseArray, "targets", LATCHED)
        self._estimates, self._delayed = None, []
        node.create_subscription(JointState, "estimates", self._on_estimates, 100)
        node.create_timer(0.1, lambda: self._clock.publish(self._now))
        self._now = Clock()

    def _on_estimates(self, message):
        self._estimates = message

    def change_targets(self):
        """Leave out one of the scenario's targets, and add two somewhere."""
        kept = self.rng.permutation(self.demo.scenario.positions)[1:]
        places = [*kept, *self.rng.uniform(-40, 100, (2, 2))]
        self._targets.publish(pose_array(header(0.0, ""), places))

    def step(self, step):
        """One step, in lock-step with the node. Returns each error² / variance before sensing."""
        now = step * STEP
        if (plan := self.demo.recorder.plan) is not self.plan:
            self.plan = plan
            known = {t.name: t for t in (*self.demo.scenario.targets, *plan.scenario.targets)}
            self.truth.set_targets(list(known.values()))
            self.robot.follow(plan.paths[0], plan.scenario)
        self.truth.step()
        self.robot.advance(step, 0.0, STEP)
        if now % HOUR < HOUR - OUTAGE:
            self._odometry.publish(odometry(header(now, "map"), pose(*self.robot.position)))
        self._now = Clock(clock=time_message(now))
        self._clock.publish(self._now)
        self.demo.until(
            lambda: self._estimates and seconds(self._estimates.header.stamp) >= now, "the node"
        )
        ratios = self._error_ratios()
        self._sense(now)
        return ratios

    def _sense(self, now):
        due, self._delayed = self._delayed, []
        names, values = self.truth.readings(self.robot.position)
        lost, late, repeated, wild = self.rng.random(4) < [LOST, LATE, REPEATED, WILD]
        if names and not lost:
            numbers = [value + 1e4 * float(wild) for value in values]
            reading = JointState(header=header(now, ""), name=names, position=numbers)
            if late:
                self._delayed = [reading]
            else:
                due = [reading] * (1 + int(repeated)) + due
        for reading in due:
            self._observations.publish(reading)

    def _error_ratios(self):
        said = dict(zip(self._estimates.name, self._estimates.position, strict=True))
        return [
            (said[f"{name}/mean/{k}"] - value) ** 2 / said[f"{name}/cov/{k}/{k}"]
            for name, state in self.truth.states.items()
            if f"{name}/age" in said
            for k, value in enumerate(state)
        ]


def resident_megabytes(child):
    status = Path(f"/proc/{child.process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


def soak(hours):
    """Run for so many simulated hours."""
    with demo_on_loopback(parse_scenario(SCENARIO), DemoOptions(time_limit=0.1)) as demo:
        site = Site(demo)
        (node,) = demo.start_monitors(state_file=demo.scenario_file.with_name("state.json"))
        site.change_targets()
        demo.wait_for_plan()
        megabytes, total, count, steps = [], 0.0, 0, round(hours * HOUR / STEP)
        for step in range(1, steps + 1):
            ratios = site.step(step)
            total, count = total + sum(ratios), count + len(ratios)
            if step * STEP % HOUR == 0:
                megabytes.append(resident_megabytes(node))
                site.change_targets()
        demo.wait_for_plan()
        inputs = demo.recorder.figures("/sdppm: inputs")
        dropped = {
            key.split()[1]: int(n) for key, n in inputs.items() if key.startswith("dropped ")
        }
        searches = int(demo.recorder.figures("/sdppm: planner")["searches"])
    return Outcome(steps, searches, megabytes, total / count, dropped)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7.0)
    began, days = time.monotonic(), parser.parse_args().days
    outcome = soak(max(2.0, days * DAY / HOUR))
    print(
        f"{outcome.steps} steps and {outcome.searches} searches in {time.monotonic() - began:.0f} s"
    )
    print("memory at each day's end:", *(f"{mb:.1f}" for mb in outcome.megabytes[23::24]), "MB")
    print(f"growth over the second half: {outcome.growth:.2f} MB")
    print(f"mean error² / variance: {outcome.error_ratio:.3f}")
    print("dropped:", json.dumps(outcome.dropped))
    return int(outcome.growth > MOST_GROWTH or abs(outcome.error_ratio - 1) > 0.2)


if __name__ == "__main__":
    sys.exit(main())
