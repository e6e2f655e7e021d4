"""ROS 2 bags in both storages, whole and cut off."""

import numpy as np
import pytest

pytest.importorskip("rosbags")  # the extra [bags]

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from sdppm_ros.model.values import moved
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.recordings.log_file import load_recording
from sdppm_ros.tools.report.run.findings import findings_of
from support.flights import PLACES, degrees, flight, ponds

TYPES = get_typestore(Stores.ROS2_JAZZY)
OFFSET, TURN = (7.0, -3.0), 1.0  # of the odometry's frame


def make(kind, *fields):
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def head(time, frame=""):
    stamp = make("builtin_interfaces/Time", int(time), round(time % 1 * 1e9))
    return make("std_msgs/Header", stamp, frame)


def joints(time, values):
    numbers, nothing = np.array(list(values.values()), dtype=float), np.zeros(0)
    return make("sensor_msgs/JointState", head(time), list(values), numbers, nothing, nothing)


def pose(time, xy):
    point, level = (
        make("geometry_msgs/Point", *xy, 0.0),
        make("geometry_msgs/Quaternion", 0, 0, 0, 1),
    )
    return make(
        "geometry_msgs/PoseStamped", head(time, "odom"), make("geometry_msgs/Pose", point, level)
    )


def messages(scenario, by_node):
    """A rover's poses and /tf, or a drone's fixes; readings; and, `by_node`, the node's answers."""
    times, points = flight()
    turn = make("geometry_msgs/Quaternion", 0, 0, np.sin(TURN / 2), np.cos(TURN / 2))
    shift = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *OFFSET, 0), turn)
    link = make("geometry_msgs/TransformStamped", head(times[0], "map"), "odom", shift)
    yield times[0], "/tf_static", make("tf2_msgs/TFMessage", [link])
    for time, xy, fix in zip(times, points, degrees(points), strict=True):
        yield time, "/rover/pose", pose(time, moved(xy - OFFSET, (0, 0), -TURN))
        yield time, "/rover/goal_pose", pose(time, (0, 0))
        if scenario.origin:
            status = make("sensor_msgs/NavSatStatus", 0, 1)
            yield (
                time,
                "/gps/fix",
                make("sensor_msgs/NavSatFix", head(time), status, *fix, 0, np.zeros(9), 0),
            )
        if time % 1 == 0 and scenario.targets[1].quality(xy) > 0:
            yield time, "/rover/observations", joints(time, {"east": 3.0})
            if by_node:
                yield (
                    time,
                    "/rover/estimates",
                    joints(time, {"east/mean/0": 3.5, "east/cov/0/0": 4}),
                )
                alarm = make(
                    "diagnostic_msgs/DiagnosticStatus", 2, "east/oxygen", "as sent", "", []
                )
                yield (
                    time,
                    "/rover/alarms",
                    make("diagnostic_msgs/DiagnosticArray", head(time), [alarm]),
                )


def write_bag(folder, scenario, storage, by_node=False, compression=CompressionMode.NONE):
    writer, connections = Writer(folder, version=9, storage_plugin=storage), {}
    writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for time, topic, message in messages(scenario, by_node):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            writer.write(connections[topic], int(time * 1e9), TYPES.serialize_cdr(message, kind))


def findings(plan, bag):
    return findings_of(plan, load_recording(bag, plan.scenario, Hints()), [])


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("keys", [{}, {"origin": None}], ids=["fix", "tf"])
def test_a_bag_is_replayed_and_when_cut_off_gives_what_it_holds(tmp_path, storage, keys):
    plan, bag = ponds(**keys), tmp_path / "bag"
    write_bag(bag, plan.scenario, storage)
    whole = findings(plan, bag)
    np.testing.assert_allclose(whole.recording.tracks[0].points, flight()[1], atol=0.01)
    summary = whole.summary()
    assert (summary["laps"], summary["lap_time"]) == (5, pytest.approx(40, rel=0.01))
    assert [row["readings"] > 0 for row in summary["targets"]] == [
        name == "east" for name in PLACES
    ]
    assert "oxygen is 3" in summary["alarms"][0]["message"]
    assert not any("cut off" in note for note in summary["notes"])

    (file,) = bag.glob("bag*")
    assert findings(plan, file).summary()["laps"] == 5
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 10])
    for _ in ("with its metadata", "and as a killed recorder leaves it"):
        cut = findings(plan, bag).summary()
        assert 2 <= cut["laps"] < 5
        assert "bag: it is cut off" in cut["notes"][0]
        (bag / "metadata.yaml").unlink(missing_ok=True)


def test_the_nodes_own_estimates_and_alarms_come_before_a_replay(tmp_path):
    plan = ponds()
    write_bag(tmp_path / "bag", plan.scenario, StoragePlugin.MCAP, True, CompressionMode.STORAGE)
    found = findings(plan, tmp_path / "bag")
    _, means, sigmas = found.recording.estimates["east", 0]
    assert ({*means}, {*sigmas}) == ({3.5}, {2})
    assert [alarm["message"] for alarm in found.summary()["alarms"]] == ["as sent"]
