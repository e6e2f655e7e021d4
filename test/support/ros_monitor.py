"""The main node under test, with a simulated clock that the test holds."""

import json
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState, NavSatFix
from std_msgs.msg import String

from sdppm_ros.ros.common.conversions import (
    header,
    odometry,
    pose,
    pose_array,
    seconds,
    waypoints_of,
)
from sdppm_ros.ros.common.qos import LATCHED
from support.ros import set_parameter

MODEL = {"radius": 1.0, "A": 1.0, "Q": 0.1, "R": 2.0, "initial_covariance": 5.0}
YARD = {
    "step_time": 1.0,
    "robot": {"max_speed": 1.0},
    "defaults": MODEL,
    "targets": [{"name": "pump", "position": [0, 0]}, {"name": "tank", "position": [6, 0]}],
}
PUMP, TANK = (0.0, 0.0), (6.0, 0.0)


def posterior(mean, variance, z, gamma=1.0, R=MODEL["R"]):
    """The textbook scalar update."""
    gain = variance / (variance + R / gamma)
    return mean + gain * (z - mean), (1 - gain) * variance


def visits(waypoints, *places, radius=1):
    """Whether a cycle enters the disc round each place."""
    return len(waypoints) and all(
        np.linalg.norm(waypoints - xy, axis=1).min() < radius for xy in places
    )


class Rig:
    """Sends one thing at a time, and waits until the node has dealt with it."""

    def __init__(self, wire, folder):
        self.wire, self.folder, self.now = wire, folder, 0.0
        self.estimates = wire.listen(JointState, "estimates")
        self.paths = wire.listen(Path, "path", latched=True)
        self.plans = wire.listen(String, "plan", latched=True)
        self._diagnostics = wire.listen(DiagnosticArray, "diagnostics")
        for kind, topic in [(Odometry, "odom"), (NavSatFix, "fix")]:
            wire.advertise(kind, topic)

    def start(self, scenario=YARD, now=100.0, module="sdppm_node", **parameters):
        file = self.folder / "scenario.json"
        file.write_text(json.dumps(scenario))
        usual = {"scenario": file, "use_sim_time": True, "time_limit": 0.2}
        self.child = self.wire.start(module, **usual | parameters)
        for heard in (self.estimates, self.paths, self.plans, self._diagnostics):
            heard.clear()
        self.report()
        if now is not None:
            self.set_time(now)
        return self

    def stop(self, *how):
        """End the node, take all that it had sent, and return its exit status."""
        status = self.child.stop(*how)
        for _ in range(100):
            self.wire.spin()
        return status

    def until(self, condition, what="a condition", repeat=None):
        def checked():
            if self.child.process.poll() is not None:
                pytest.fail(f"the node ended while waiting for {what}")
            return condition()

        return self.wire.until(checked, what, repeat)

    def set_time(self, now):
        """Move the clock into another step."""
        self.now, count = now, len(self.estimates)

        def arrived():
            return any(abs(seconds(m.header.stamp) - now) < 1e-6 for m in self.estimates[count:])

        self.until(arrived, f"estimates at {now}", repeat=lambda: self.wire.set_clock(now))

    def move(self, xy, stamp=None, frame="map"):
        """Send odometry. The node has taken it if no newer has been sent."""
        stamp = self.now if stamp is None else stamp
        message = odometry(header(stamp, frame), pose(*xy))

        def taken():
            age = float(self.status("inputs").get("odom_age", math.nan))
            reported_at = seconds(self._diagnostics[-1].header.stamp)
            return abs(reported_at - self.now) < 1e-6 and age == round(self.now - stamp, 3)

        self.until(taken, "odometry to be taken", repeat=lambda: self.wire.send("odom", message))

    def goto(self, now, xy):
        self.set_time(now)
        self.move(xy)

    def send_reading(self, stamp=None, **values):
        head = header(self.now if stamp is None else stamp, "ignored")
        numbers = [float(value) for value in values.values()]
        self.wire.send("observations", JointState(header=head, name=list(values), position=numbers))

    def observe(self, stamp=None, **values):
        """Send a reading, and return the estimates that answer it."""
        count = len(self.estimates)
        self.send_reading(stamp, **values)
        self.until(lambda: len(self.estimates) > count, "an answer to a reading")
        return self.latest

    def set(self, **parameters):
        """Set one parameter, and return the node's answer."""
        return set_parameter(self.wire, "sdppm", *parameters.popitem())

    def send_targets(self, *places, frame="map"):
        message = pose_array(header(0.0, frame), places)
        self.wire.publisher(type(message), "targets", LATCHED).publish(message)

    @property
    def latest(self):
        """The newest estimates, by name."""
        return dict(zip(self.estimates[-1].name, self.estimates[-1].position, strict=True))

    @property
    def names(self):
        return [key.removesuffix("/age") for key in self.latest if key.endswith("/age")]

    def scalar(self, name):
        return self.latest[f"{name}/mean/0"], self.latest[f"{name}/cov/0/0"]

    def path_through(self, *places, radius=1):
        """Wait for a Path that visits the places, and return its waypoints."""
        self.until(
            lambda: self.paths and visits(waypoints_of(self.paths[-1]), *places, radius=radius),
            f"a Path by {places}",
        )
        return waypoints_of(self.paths[-1])

    def final_plan(self):
        """Wait for the search to end, and return the plan as JSON."""
        self.report()
        self.until(lambda: self.status("planner")["state"] == "ready", "the search to end")
        cost = float(self.status("planner")["planned_cost"])
        self.until(
            lambda: (
                self.plans
                and json.loads(self.plans[-1].data or "{}").get("cost") == pytest.approx(cost)
            ),
            "the plan",
        )
        return json.loads(self.plans[-1].data)

    def final_path(self):
        """As `final_plan`, and wait for its Path too, which may come later on its own topic."""
        waypoints = self.final_plan()["paths"][0]["waypoints"]
        self.until(
            lambda: self.paths and waypoints_of(self.paths[-1]).tolist() == waypoints, "its Path"
        )

    def status(self, name):
        """A status's values, with its `level` and `message`, as last heard."""
        for message in reversed(self._diagnostics):
            for status in message.status:
                if status.name == f"/{self.wire.namespace}/sdppm: {name}":
                    values = {each.key: each.value for each in status.values}
                    return values | {"level": ord(status.level), "message": status.message}
        return {}

    def report(self):
        """Wait for diagnostics that have not been heard yet."""
        count = len(self._diagnostics)
        self.until(lambda: len(self._diagnostics) > count, "diagnostics")

    def settle(self):
        """Before asserting that nothing was sent: wait until a later message is counted."""
        kind = "dropped targets/not_finite"
        count = int(self.status("inputs").get(kind, 0))
        self.send_targets((math.nan, 0))
        self.until(lambda: int(self.status("inputs").get(kind, 0)) > count, "the count to rise")
        self.report()

    def dropped(self, kind, count=1):
        """Wait until `count` messages of this topic and reason have been counted."""
        self.until(
            lambda: int(self.status("inputs").get(f"dropped {kind}", 0)) >= count,
            f"{count} of {kind}",
        )
        return self.status("inputs")
