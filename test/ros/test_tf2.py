"""Other frames, through the real tf2: `make test-sourced` in a sourced workspace."""

import math

import pytest
from geometry_msgs.msg import PointStamped, TransformStamped

from sdppm_ros.ros.common.conversions import header, pose, vector
from support.ros_follower import Rig as FollowerRig
from support.ros_monitor import TANK, posterior
from support.vehicles import CORNERS

pytestmark = pytest.mark.sourced


@pytest.fixture
def tf2_ros():
    import tf2_ros

    return tf2_ros


def transform(stamp, child, x, y, yaw=0.0):
    """Where the frame `child` lies in `map`."""
    message = TransformStamped(header=header(stamp, "map"), child_frame_id=child)
    message.transform.translation = vector(x, y)
    message.transform.rotation = pose(0, 0, yaw=yaw).orientation
    return message


def click(frame, x, y):
    return PointStamped(header=header(0.0, frame), point=pose(x, y).position)


def test_odometry_targets_and_clicks_are_placed_once_their_transform_comes(rig, tf2_ros):
    rig.start(edit_by_click=True)
    rig.send_targets((2, 0), (0, -3), frame="yard")
    assert "no transform from 'yard' to 'map'" in rig.dropped("targets/frame")["message"]
    fixed = tf2_ros.StaticTransformBroadcaster(rig.wire.node)
    fixed.sendTransform(transform(0.0, "yard", 6, -2, math.pi / 2))
    rig.until(lambda: rig.names == ["tank", "t1"], "the held targets")
    rig.wire.send("clicked_point", click("yard", 5, 0))
    rig.path_through(TANK, (9, -2), (6, 3))
    rig.move((2.5, 0.0), frame="/yard")
    rig.observe(tank=1.0)
    assert rig.scalar("tank") == pytest.approx(posterior(0.0, 5.0, 1.0, gamma=0.75))


def test_when_a_bag_loops_old_transforms_go_and_static_ones_stay(rig, tf2_ros):
    rig.start(edit_by_click=True)
    fixed = tf2_ros.StaticTransformBroadcaster(rig.wire.node)
    fixed.sendTransform(transform(0.0, "yard", 0, 8))
    localiser = tf2_ros.TransformBroadcaster(rig.wire.node)
    rig.until(localiser.pub_tf.get_subscription_count, "tf2's listener")
    localiser.sendTransform(transform(100.0, "odom", 50, 50))
    rig.move((0.0, 0.0), frame="odom")
    rig.set_time(10.0)
    localiser.sendTransform(transform(10.0, "odom", *TANK))
    rig.move((0.0, 0.0), frame="odom")
    rig.observe(tank=1.0)
    assert rig.scalar("tank") == pytest.approx(posterior(0.0, 5.0, 1.0))
    rig.wire.send("clicked_point", click("yard", 0, 0))
    rig.path_through((0, 8))


@pytest.mark.parametrize("output", ["twist", "setpoint"])
def test_the_follower_flies_the_paths_frame_on_odometry_in_another(wire, tf2_ros, output):
    rig = FollowerRig(wire, output, frame="odom")
    answer = rig.ask()
    assert not answer.success and "no transform from 'odom' to 'map'" in answer.message
    fixed = tf2_ros.StaticTransformBroadcaster(wire.node)
    fixed.sendTransform(transform(0.0, "odom", 1, 2, math.pi / 2))
    rig.enable()
    for x, y in CORNERS:
        in_odom = (y - 2, 1 - x)
        rig.run_until(lambda at=in_odom: math.dist(rig.vehicle.position[:2], at) < 0.1)
