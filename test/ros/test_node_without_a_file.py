"""The node as the README starts it: two parameters, the wall clock, and nothing else set."""

import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from sdppm_ros.ros.common.conversions import header, odometry, pose

README = Path(__file__).parents[2] / "README.md"


def start(rig):
    line = re.search(r"^ros2 launch sdppm_ros sdppm.launch.py ([^#\n]*)", README.read_text(), re.M)
    arguments = {k: float(v) for k, v in re.findall(r"(\w+):=([\d.]+)", line[1])}
    assert arguments.keys() == {"max_speed", "radius"}
    rig.child = rig.wire.start("sdppm_node", **arguments)
    rig.estimates.clear()
    rig.until(lambda: rig.estimates, "estimates")


def read(rig, name, place, value):
    def send():
        head = header(time.time(), "map")
        rig.wire.send("odom", odometry(head, pose(*place)))
        rig.wire.send("observations", JointState(header=head, name=[name], position=[value()]))

    rig.until(lambda: rig.latest[f"{name}/readings"] >= 5, "five readings", repeat=send)


def test_targets_are_moved_added_and_removed_and_all_is_kept_over_a_restart(rig, ros_home):
    rng = np.random.default_rng(0)
    start(rig)
    rig.send_targets((0, 0), (9, 0), (9, 9))
    rig.path_through((0, 0), (9, 0), (9, 9), radius=2)
    assert rig.names == ["t1", "t2", "t3"]
    read(rig, "t1", (0, 0), lambda: rng.normal(21, 0.1))
    assert rig.latest["t2/readings"] == 0

    rig.send_targets((9, 9), (1.2, 0.8), (9, 0))
    edits = "[{name: pump, position: [0, 9], weight: 3}, {name: t3, remove: true}]"
    rig.wire.send("edit_targets", String(data=edits))
    rig.until(lambda: rig.names == ["t1", "t2", "pump"], "the edits")
    read(rig, "pump", (0, 9), lambda: rng.normal(-4, 0.1))
    rig.wire.send("edit_targets", String(data="{name: pump, wieght: 2}"))
    assert "Did you mean 'weight'" in rig.dropped("edit_targets/refused")["message"]
    assert "Did you mean 'weight'" in rig.child.output
    rig.send_targets((9, 9), (1.2, 0.8), (9, 0))
    rig.until(lambda: '"position": [1.2, 0.8]' in rig.plans[-1].data, "the new place in the plan")
    rig.settle()
    before = rig.latest
    assert rig.stop(signal.SIGTERM) == 0

    rig.wire.node.destroy_publisher(rig.wire._publishers.pop("targets"))
    rig.paths.clear()
    start(rig)
    rig.until(lambda: rig.names == ["t1", "t2", "pump"] and rig.latest["t1/readings"], "the state")
    for key in ("t1/mean/0", "t1/readings", "t1/noise/0", "pump/mean/0", "pump/noise/0"):
        assert rig.latest[key] == pytest.approx(before[key], rel=0.05)
    assert (before["t1/mean/0"], before["pump/mean/0"]) == pytest.approx((21, -4), abs=0.3)
    rig.path_through((1.2, 0.8), (9, 0), (0, 9), radius=2)
    assert len(list(ros_home.rglob("*.state"))) == 1
