"""The same poses and readings give the same estimates and alarms on the node and in a replay."""

import json

import numpy as np
import pytest
from sensor_msgs.msg import PointCloud2

from sdppm_ros.formats.plan_file import plan_from_json
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.recordings.log_file import load_recording
from sdppm_ros.tools.importers.recordings.recording import Recording, Sample, TimedTrack
from sdppm_ros.tools.report.run.replay import replay, replay_field
from support.monitors import GAUGE
from support.ros_monitor import YARD

FIELD = {"length_scale": 3, "drift": 0.1, "time_constant": 600, "noise": 1, "mean": 40}
FIELD["learn"] = False
FIELD |= {
    "area": [[-2, -2], [4, -2], [4, 2], [-2, 2]],
    "quantities": [{"name": "pump", "high": 80}],
}
POND = {"step_time": 1, "robot": {"max_speed": 1}, "field": FIELD}
VALUES = [40.5, 39.2, 40.1, 91.0, 40.3, 39.8, 40.2, 40.0, 95.0, 95.5, 94.8, 95.1]
TIMES = 101.0 + np.arange(len(VALUES))
TRACK = TimedTrack(TIMES, np.column_stack([np.linspace(0, 0.5, len(TIMES)), 0 * TIMES]))
SAMPLES = [Sample(time, "pump", 0, value) for time, value in zip(TIMES, VALUES, strict=True)]


def fly(rig, site):
    rig.start(site, now=None, record=rig.folder / "run.db")
    plan = plan_from_json(json.dumps(rig.final_plan()))
    for time, place, value in zip(*TRACK, VALUES, strict=True):
        rig.goto(time, place)
        rig.observe(pump=value)
        rig.report()
    return plan


def recorded(rig):
    assert rig.stop() == 0
    return load_recording(rig.folder / "run.db", None, Hints())


def changes(alarms):
    return [(event.time, event.name, event.level) for event in alarms]


def test_for_targets(rig):
    plan = fly(rig, YARD | {"defaults": GAUGE})
    node, replayed = recorded(rig), replay(plan, [[TRACK]], SAMPLES)
    np.testing.assert_allclose(replayed.readings["pump", 0], node.readings["pump", 0])
    np.testing.assert_allclose(replayed.estimates["pump", 0], node.estimates["pump", 0])
    assert changes(replayed.alarms) == changes(node.alarms)
    assert {("pump", 1), ("pump/pressure", 2)} <= {change[1:] for change in changes(node.alarms)}


def test_for_a_field(rig):
    clouds = rig.wire.listen(PointCloud2, "field/points", latched=True)
    plan, replayed = fly(rig, POND), Recording(samples=SAMPLES)
    found = replay_field(plan, [TRACK], replayed)

    def nodes_map():
        return np.frombuffer(clouds[-1].data, "<f4").reshape(-1, 5).T[3:]

    wanted = pytest.approx(np.array([found.mean[0], found.sigma[0]]), rel=1e-5)
    rig.until(lambda: clouds and nodes_map() == wanted, "the same map")
    assert changes(replayed.alarms) == changes(recorded(rig).alarms)
    assert (104, "pump", 1) in changes(replayed.alarms)
