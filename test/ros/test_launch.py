"""The launch files, under the real `ros2 launch`: `make test-sourced` in a sourced workspace."""

import contextlib
import json
import shutil

import pytest
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from sdppm_ros.formats.files import shipped
from sdppm_ros.ros.common.conversions import header, pose_array
from support.mavlink_peer import Peer

pytestmark = pytest.mark.sourced
INTEL8 = shipped("config/scenarios/intel8.yaml")


def launch(wire, file, **arguments):
    given = [
        f"{name}:={value}" for name, value in {"namespace": wire.namespace, **arguments}.items()
    ]
    return wire.processes.start(
        file, ["ros2", "launch", "--noninteractive", "sdppm_ros", file, *given]
    )


def test_the_node_and_the_demo_launch(wire, tmp_path):
    scenario = shutil.copy(INTEL8, tmp_path / "site #2: east.yaml")
    launched = launch(wire, "demo.launch.py", scenario=scenario, time_limit=0.5, speed=50)
    paths = wire.listen(Path, "path", latched=True)
    readings = wire.listen(JointState, "observations")
    wire.until(
        lambda: paths and len({m.name[0] for m in readings}) == 8, "a reading of each target"
    )
    assert launched.stop() == 0
    assert launched.output.count("finished cleanly") == 2


def test_a_team_launches(wire):
    launched = launch(
        wire, "team.launch.py", scenario=INTEL8, count=2, simulate="true", time_limit=0.5
    )
    for robot in ("robot_0", "robot_1"):
        estimates = wire.listen(JointState, f"{robot}/estimates")
        status = wire.listen(String, f"{robot}/status", latched=True)
        wire.until(
            lambda e=estimates, s=status: s and e and 0 < len(e[-1].name) < 32,
            "a share of the targets",
        )
        assert status[-1].data == "disabled"
    assert launched.stop() == 0
    assert launched.output.count("finished cleanly") == 6


@pytest.mark.parametrize("file", ["rover.launch.py", "drone.launch.py"])
def test_a_vehicle_launches_disabled(wire, file):
    launched = launch(wire, file, scenario=INTEL8, time_limit=0.5)
    paths = wire.listen(Path, "path", latched=True)
    status = wire.listen(String, "status", latched=True)
    wire.until(lambda: status and paths, "a Path and a status")
    assert status[-1].data == "disabled"
    assert launched.stop() == 0
    assert launched.output.count("finished cleanly") == 2


def test_a_ground_station_and_a_robot_launch_apart(wire):
    launch(wire, "team.launch.py", scenario=INTEL8, count=2, part="ground", time_limit=0.5)
    robot = launch(wire, "team.launch.py", part=1, output="twist")
    estimates = wire.listen(JointState, "robot_1/estimates")
    wire.until(lambda: estimates and 0 < len(estimates[-1].name) < 32, "a share of the targets")
    assert robot.stop() == 0


@pytest.mark.parametrize(
    ("file", "topic"),
    [("drone.launch.py", "trajectory_setpoint"), ("rover.launch.py", "cmd_vel")],
    ids=["drone", "rover"],
)
def test_a_vehicle_launches_with_our_bridge(wire, file, topic):
    with contextlib.closing(Peer()) as peer:
        arguments = {"link": "mavlink", "url": peer.url, "odom_topic": "own_odom"}
        launched = launch(wire, file, scenario=INTEL8, time_limit=0.5, **arguments)
        odometry = wire.listen(Odometry, "own_odom")
        wire.until(lambda: odometry, "the bridge", peer.step)
        wire.until(lambda: has_topics(wire, "own_odom", topic), "the follower")
        paths = wire.listen(Path, "path", latched=True)
        wire.until(lambda: paths, "a Path")
    assert launched.stop() == 0
    assert launched.output.count("finished cleanly") == 3


@pytest.mark.parametrize(
    ("more", "topic"),
    [({}, "setpoint_trajectory"), ({"output": "setpoint"}, "setpoint_position")],
    ids=["trajectory", "setpoint"],
)
def test_a_drone_speaks_to_mavros(wire, more, topic):
    launch(wire, "drone.launch.py", scenario=INTEL8, time_limit=0.5, remap_tf="true", **more)
    wire.until(lambda: has_topics(wire, "mavros/local_position/odom", f"mavros/{topic}/local"))
    wire.until(lambda: has_topics(wire, "mavros/battery", f"mavros/{topic}/local"))


def has_topics(wire, heard, published):
    """Whether the follower subscribes to one topic, and publishes another."""
    node, prefix = wire.node, f"/{wire.namespace}/"
    ends = (
        node.get_subscriptions_info_by_topic(prefix + heard),
        node.get_publishers_info_by_topic(prefix + published),
    )
    return all(any(end.node_name == "follower" for end in each) for each in ends)


def parameter(wire, node, name):
    request = GetParameters.Request(names=[name])
    return wire.call(GetParameters, f"{node}/get_parameters", request).values[0].string_value


def test_each_node_of_a_team_gets_its_own_files(wire, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(INTEL8, tmp_path / "site.yaml")
    shared = {"scenario": "~/site.yaml", "count": 2, "record": "~/run.db", "time_limit": 0.5}
    files = {"params_file": shared, "follower_params_file": {"state_file": "~/battery.json"}}
    for name, parameters in files.items():
        (tmp_path / name).write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    arguments = {name: tmp_path / name for name in files}
    team = launch(wire, "team.launch.py", state_file="~/state.json", **arguments)
    spare = launch(wire, "team.launch.py", part=2, record="~/own.db", **arguments)
    assert parameter(wire, "sdppm", "state_file") == "~/state.json"
    for robot in ("robot_0", "robot_1"):
        assert parameter(wire, f"{robot}/sdppm", "state_file") == f"~/state.{robot}.json"
        assert parameter(wire, f"{robot}/follower", "state_file") == f"~/battery.{robot}.json"
    records = {"run.db", "run.robot_0.db", "run.robot_1.db", "own.db"}
    wire.until(lambda: {file.name for file in tmp_path.glob("*.db")} == records, "the records")
    assert (team.stop(), spare.stop()) == (0, 0)


def test_the_node_launches_with_a_speed_and_a_radius_alone(wire):
    launched = launch(wire, "sdppm.launch.py", max_speed=1, radius=2.0, remap_tf="true")
    paths = wire.listen(Path, "path", latched=True)
    wire.send("targets", pose_array(header(0.0, "map"), [(0, 0), (9, 0)]))
    wire.until(lambda: paths and paths[-1].poses, "a Path")
    assert launched.stop() == 0
