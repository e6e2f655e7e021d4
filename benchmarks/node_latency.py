"""How soon the node answers a reading, and how many it can take: python -m benchmarks.node_latency

The time runs from a reading's stamp, set just before it is published in this process, until the
estimates that hold it arrive back here. The node is a process of its own, on the wall clock.
"""

import time
from collections import deque

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.ros.common.conversions import header, odometry, pose, pose_array, seconds
from sdppm_ros.ros.common.qos import LATCHED, SENSOR_QUEUE
from sdppm_ros.runtime.monitor.readings import reading_names
from sdppm_ros.tools.demo.in_process import DemoOptions
from sdppm_ros.tools.demo.run import demo_on_loopback
from sdppm_ros.tools.report.summary import table

GOAL = 0.02  # seconds, for 99% of the readings
RATE = 100  # Hz, while latency is measured
ODOMETRY_PERIOD = 0.05  # seconds


class Probe:
    """A robot that hovers over the first target, and times the answer to each of its readings."""

    def __init__(self, demo):
        self._demo, self._target, node = demo, demo.scenario.targets[0], demo.recorder
        stop_hearing(node, "odom", "estimates")
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._readings = node.create_publisher(JointState, "observations", 1000)
        self.targets = node.create_publisher(PoseArray, "targets", LATCHED)
        node.create_subscription(JointState, "estimates", self._on_estimates, SENSOR_QUEUE)
        self._waiting, self._delays, self._moved_at = deque(), [], 0.0

    def _on_estimates(self, message):
        if message.name:
            age = message.position[message.name.index(f"{self._target.name}/age")]
            while self._waiting and self._waiting[0] <= seconds(message.header.stamp) - age + 2e-6:
                self._delays.append(time.time() - self._waiting.popleft())

    def run(self, rate, duration):
        """Each reading's delay in seconds, infinite if it was never answered; and the rate sent."""
        self._delays, began = [], time.time()
        for k in range(round(rate * duration)):
            while (wait := began + k / rate - time.time()) > 0:
                self._demo.spin(wait)
            self._send()
            self._demo.spin(0.0)
        sent_for = time.time() - began
        while self._waiting and time.time() < began + sent_for + 3:
            self._demo.spin(0.01)
        delays, self._waiting = self._delays + [np.inf] * len(self._waiting), deque()
        return np.sort(delays), len(delays) / sent_for

    def _send(self):
        if time.time() - self._moved_at > ODOMETRY_PERIOD:
            self._moved_at = time.time()
            self._odometry.publish(
                odometry(header(self._moved_at, ""), pose(*self._target.position))
            )
        names = reading_names(self._target.name, self._target.outputs)
        self._waiting.append(time.time())
        self._readings.publish(
            JointState(
                header=header(self._waiting[-1], ""), name=names, position=[0.0] * len(names)
            )
        )


def stop_hearing(node, *topics):
    """Keep the demo's recorder, which shares the probe's thread, from adding to the delays."""
    for subscription in [each for each in node.subscriptions if each.topic in topics]:
        node.destroy_subscription(subscription)


def start(demo):
    probe = Probe(demo)
    demo.start_monitors(use_sim_time=False)
    probe.targets.publish(pose_array(header(0.0, ""), demo.scenario.positions))
    demo.until(lambda: demo.recorder.plan, "a first plan")
    probe.run(RATE, 1.0)
    return probe


def row(label, delays):
    quantiles = (delays[int(share * (len(delays) - 1))] for share in (0.5, 0.99, 1.0))
    return [
        label,
        *(f"{1e3 * delay:.1f} ms" for delay in quantiles),
        f"{np.mean(delays <= GOAL):.1%}",
    ]


def latencies(name, duration=10.0):
    """Rows for a node that plans with nobody watching, and with RViz's subscription."""
    scenario = load_scenario(shipped(f"config/scenarios/{name}.yaml"))
    with demo_on_loopback(scenario, DemoOptions(time_limit=600)) as demo:
        probe = start(demo)
        stop_hearing(demo.recorder, "plan")
        for label in ("planning", "planning, with markers"):
            if "markers" in label:
                demo.recorder.create_subscription(
                    MarkerArray, "markers", lambda _: None, LATCHED, raw=True
                )
            delays, _ = probe.run(RATE, duration)
            if demo.recorder.figures("/sdppm: planner")["state"] != "planning":
                label += " (but the search had ended)"
            yield row(f"{len(scenario.targets)} targets, {label}", delays)


def highest_rate(name):
    """The highest rate at which, for 3 s, every reading is used and 99% are answered in time."""
    scenario = load_scenario(shipped(f"config/scenarios/{name}.yaml"))
    with demo_on_loopback(scenario, DemoOptions(time_limit=1)) as demo:
        probe, held, rate, misses = start(demo), 0.0, 200.0, 0
        demo.wait_for_plan()
        while misses < 3:
            used = readings_used(demo)
            delays, sent = probe.run(rate, 3.0)
            if (
                readings_used(demo) - used == len(delays)
                and np.mean(delays <= GOAL) >= 0.99
                and sent > 0.95 * rate
            ):
                held, rate, misses = sent, rate * 1.25, 0
            else:
                misses += 1
    return f"{len(scenario.targets)} targets: {held:.0f} readings a second"


def readings_used(demo):
    for _ in range(2):  # the first report may have been on its way
        demo.recorder.statuses.clear()
        demo.until(lambda: demo.recorder.statuses, "diagnostics")
    return int(demo.recorder.figures("/sdppm: inputs")["readings_used"])


def main():
    rows = [[f"readings at {RATE} Hz", "median", "99%", "worst", f"within {1e3 * GOAL:g} ms"]]
    print(table(rows + [each for name in ("intel54", "field200") for each in latencies(name)]))
    print("\nHighest rate held", *map(highest_rate, ("intel8", "field200")), sep="\n  ")


if __name__ == "__main__":
    main()
