"""ROS 2 bags in both storages, whole and cut off."""

import struct
import tracemalloc

import numpy as np
import pytest

pytest.importorskip("rosbags")  # the extra [bags]

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.model.values import moved
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.recordings.bag_storage import zstd
from sdppm_ros.tools.importers.recordings.log_file import load_recording
from sdppm_ros.tools.report.run.findings import findings_of
from support.flights import PLACES, SITE, degrees, flight, ponds

TYPES, HUMBLE = get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS2_HUMBLE)
OFFSET, TURN = (7.0, -3.0), 1.0  # of the odometry's frame


def make(kind, *fields):
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def head(time, frame=""):
    stamp = make("builtin_interfaces/Time", int(time), round(time % 1 * 1e9))
    return make("std_msgs/Header", stamp, frame)


def joints(time, values):
    numbers, nothing = np.array(list(values.values()), dtype=float), np.zeros(0)
    return make("sensor_msgs/JointState", head(time), list(values), numbers, nothing, nothing)


def pose(time, xy, frame="odom"):
    point, level = (
        make("geometry_msgs/Point", *xy, 0.0),
        make("geometry_msgs/Quaternion", 0, 0, 0, 1),
    )
    return make(
        "geometry_msgs/PoseStamped", head(time, frame), make("geometry_msgs/Pose", point, level)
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
    write_rows(folder, messages(scenario, by_node), storage, compression)


def write_rows(folder, rows, storage=StoragePlugin.MCAP, compression=CompressionMode.NONE):
    writer, connections = Writer(folder, version=9, storage_plugin=storage), {}
    writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for time, topic, message in rows:
            kind = message.__msgtype__
            types = HUMBLE if "Range" in kind else TYPES
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(connections[topic], int(time * 1e9), types.serialize_cdr(message, kind))
    return folder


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


TIMES, POINTS = (each[::4] for each in flight(laps=2))
INDOORS = ponds(origin=None).scenario


def tf(time, parent, child, xy):
    level = make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    shift = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *xy, 0), level)
    link = make("geometry_msgs/TransformStamped", head(time, parent), child, shift)
    return make("tf2_msgs/TFMessage", [link])


def each_step(rows):
    return (row for time, xy in zip(TIMES, POINTS, strict=True) for row in rows(time, xy))


@pytest.mark.parametrize("best", ["/tf base_link", "/ekf/pose", "/amcl_pose"])
def test_the_best_source_is_the_track_and_drifting_wheels_are_not(tmp_path, best):
    def rows(time, xy):
        yield time, "/odom", pose(time, xy + 0.1 * (time - TIMES[0]), "map")
        yield time, "/dock/pose", pose(time, (1, 1), "map")
        good = tf(time, "map", "base_link", xy) if " " in best else pose(time, xy, "map")
        yield time, best.split()[0], good

    bag = write_rows(tmp_path / "bag", each_step(rows))
    recording = load_recording(bag, INDOORS, Hints())
    np.testing.assert_allclose(recording.tracks[0].points, POINTS)
    assert recording.sources[0].track == best and best in recording.notes[0]
    assert load_recording(bag, INDOORS, Hints(track=["odom"])).sources[0].track == "/odom"
    with pytest.raises(InputError, match=r"--track must be one of '/odom'"):
        load_recording(bag, INDOORS, Hints(track=["/nothing"]))


def test_each_robot_has_its_own_tree_of_frames_and_its_own_probe(tmp_path):
    def rows(time, xy):
        for name, shift, value in (("a", 0, 3.0), ("b", 500, 9.0)):
            yield time, f"/{name}/tf", tf(time, "map", "odom", (shift, 0))
            yield time, f"/{name}/oxygen", make("std_msgs/Float64", value)
        yield time, "/a/odom", pose(time, xy)
        yield time, "/b/odom", pose(time, xy)

    bag = write_rows(tmp_path / "bag", each_step(rows))
    team = parse_scenario(SITE | {"origin": None, "robot": {"max_speed": 6, "count": 2}})
    recording = load_recording(bag, team, Hints())
    np.testing.assert_allclose(
        [t.points for t in recording.tracks], [POINTS, np.add(POINTS, [500, 0])]
    )
    assert {sample.value for sample in recording.samples} == {3}  # b is never near a target
    with pytest.raises(InputError, match=r"1 robot, and 2 things move.*--track"):
        load_recording(bag, INDOORS, Hints())
    assert {s.value for s in load_recording(bag, INDOORS, Hints(track=["b"])).samples} == {9}


def test_a_second_alarm_of_the_same_level_is_kept_and_a_misnamed_part_is_counted(tmp_path):
    def rows(time, xy):
        late = time > TIMES[20]
        kind = make("diagnostic_msgs/KeyValue", "kind", "outlier" + ",max_wait" * int(late))
        words = f"{time} is in doubt" + "; no reading" * int(late)
        alarm = make("diagnostic_msgs/DiagnosticStatus", 1, "east", words, "", [kind])
        yield time, "/alarms", make("diagnostic_msgs/DiagnosticArray", head(time), [alarm])
        yield time, "/observations", joints(time, {"east/warmth": 20})
        yield time, "/odom", pose(time, xy, "map")

    summary = findings(ponds(origin=None), write_rows(tmp_path / "bag", each_step(rows))).summary()
    assert [alarm["raised"] for alarm in summary["alarms"]] == pytest.approx(
        TIMES[[0, 21]], abs=0.1
    )
    assert summary["sources"][0]["dropped"] == {
        "a part that is not a number on /observations": len(TIMES)
    }


def test_readings_with_no_stamp_or_another_clocks_take_the_simulated_one(tmp_path):
    def rows(time, xy):
        simulated, recorded = time - TIMES[0] + 5, TIMES[0] + (time - TIMES[0]) / 3
        yield recorded, "/odom", pose(simulated, xy, "map")
        yield recorded, "/a/oxygen", make("std_msgs/Float64", simulated)
        humble = HUMBLE.types["sensor_msgs/msg/Range"](head(recorded), 0, 0, 0, 0, simulated)
        yield recorded, "/b/oxygen", humble

    samples = load_recording(
        write_rows(tmp_path / "bag", each_step(rows)), INDOORS, Hints()
    ).samples
    assert len(samples) == 2 * len(TIMES)
    assert [s.time for s in samples] == pytest.approx([s.value for s in samples], abs=1e-3)


@pytest.mark.parametrize("status", [-2, -1])
def test_a_fix_whose_status_was_never_set_counts_and_no_fix_does_not(tmp_path, status):
    def rows(time, xy):
        fields = (
            make("sensor_msgs/NavSatStatus", status, 1),
            *degrees(xy[None])[0],
            0,
            np.zeros(9),
            0,
        )
        yield time, "/fix", make("sensor_msgs/NavSatFix", head(time), *fields)

    bag = write_rows(tmp_path / "bag", each_step(rows))
    if status == -1:
        with pytest.raises(InputError, match=r"/fix \(NavSatFix\)"):
            load_recording(bag, ponds().scenario, Hints())
    else:
        assert load_recording(bag, ponds().scenario, Hints()).sources[0].used == len(TIMES)


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_compressed_bag_needs_no_metadata(tmp_path, storage, mode):
    rows = each_step(lambda time, xy: [(time, "/odom", pose(time, xy, "map"))])
    bag = write_rows(tmp_path / "bag", rows, storage, mode)
    (bag / "metadata.yaml").unlink()
    recording = load_recording(bag, INDOORS, Hints())
    np.testing.assert_allclose(recording.tracks[0].points, POINTS)
    assert not recording.notes


@pytest.mark.parametrize("whole", [True, False], ids=["file", "chunk"])
def test_a_bag_that_unpacks_past_the_limit_is_refused_in_little_memory(tmp_path, whole):
    bomb = zstd.compress(bytes(1 << 24)) * 256  # 4 GiB
    chunk = bytes(28) + struct.pack("<I4sQ", 4, b"zstd", len(bomb)) + bomb
    mcap = b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(chunk)) + chunk
    (file := tmp_path / "bomb").write_bytes(bomb if whole else mcap)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks past the limit"):
        load_recording(file, INDOORS, Hints())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 << 20
