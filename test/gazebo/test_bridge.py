"""Our bridge beside a Gazebo that runs by itself, as gazebo.launch.py starts them."""

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.ros.common.conversions import seconds, vector
from sdppm_ros.simulation.gazebo_world import fitted, write_world
from sdppm_ros.tools.demo.in_process import DemoOptions
from sdppm_ros.tools.demo.run import demo_on_loopback

YARD = load_scenario(shipped("config/scenarios/yard4.yaml"))


@pytest.mark.parametrize(("top_rotor_speed", "climb"), [(900, 0.5), (500, 0.0)])
def test_the_drone_climbs_only_if_its_rotors_can_lift_it(tmp_path, top_rotor_speed, climb):
    world = tmp_path / "world.sdf"
    write_world(fitted(YARD, "drone"), "drone", world, speed=4.0)
    world.write_text(world.read_text().replace("Velocity>900<", f"Velocity>{top_rotor_speed}<"))
    clocks, heard = [], []
    with demo_on_loopback(YARD, DemoOptions()) as run:
        run.processes.start("gazebo", ["gz", "sim", "-s", "-r", str(world)])
        bridge = run.processes.start_node("gazebo_bridge", {})
        run.recorder.create_subscription(Clock, "/clock", clocks.append, 1)
        publisher = run.recorder.create_publisher(TwistStamped, "cmd_vel", 10)

        def answer(odometry):
            heard.append(odometry)
            publisher.publish(TwistStamped(twist=Twist(linear=vector(z=0.5))))

        run.until(publisher.get_subscription_count, "the bridge")
        run.recorder.create_subscription(Odometry, "odom", answer, 1)
        run.until(lambda: len(heard) > 80 and clocks, "eight seconds of flight")
        assert bridge.stop() == 0
    before, last = heard[-11], heard[-1]
    rise = last.pose.pose.position.z - before.pose.pose.position.z
    between = seconds(last.header.stamp) - seconds(before.header.stamp)
    assert rise / between == pytest.approx(climb, abs=0.03)
    assert (last.header.frame_id, last.pose.pose.position.x) == (
        "map",
        pytest.approx(-3.3, abs=0.1),
    )
    assert seconds(clocks[-1].clock) > 7


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("nav_msgs/msg/Odometry", "sensor_msgs/msg/Image", "ros_type_name cannot be 'sensor_msgs"),
        ("gz.msgs.Twist", "gz.msgs.Twst", "gz_type_name cannot be 'gz.msgs.Twst'"),
        ("touched_wall", "touched wall", "ros_topic_name: Invalid topic name"),
    ],
)
def test_a_table_that_the_bridge_cannot_serve_is_refused(tmp_path, right, wrong, message):
    table = tmp_path / "table.yaml"
    stock = shipped("config/gazebo_bridge.yaml").read_text()
    table.write_text(stock.replace(right, wrong))
    with demo_on_loopback(YARD, DemoOptions()) as run:
        bridge = run.processes.start_node("gazebo_bridge", {"config_file": table})
        assert bridge.process.wait(90) == 2
        assert f"table.yaml: {message}" in bridge.output
