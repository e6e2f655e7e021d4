"""The bridge and the follower as processes, on a scripted autopilot."""

import contextlib
import math

import pytest
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import BatteryState, NavSatFix
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from sdppm_ros.ros.common.conversions import seconds, yaw_of
from sdppm_ros.ros.common.qos import LATCHED
from support.mavlink_peer import LOITER, Peer
from support.ros_follower import path, plan
from support.vehicles import ROBOT


def test_an_autopilot_becomes_topics_and_is_flown_until_the_pilot_takes_over(wire):
    with contextlib.closing(Peer()) as peer:
        bridge = wire.start("mavlink_bridge", url=peer.url)
        wire.start("follower_node", output="trajectory", odom_timeout=60)
        wire.advertise(String, "plan", LATCHED).publish(plan(ROBOT))
        wire.advertise(Path, "path", LATCHED).publish(path(altitude=5.0))
        kinds = {"odom": Odometry, "fix": NavSatFix, "battery": BatteryState}
        odom, fix, battery = (wire.listen(kind, topic) for topic, kind in kinds.items())
        statuses = wire.listen(String, "status", latched=True)
        look_at = wire.listen(PointStamped, "look_at")
        setpoints = wire.listen(MultiDOFJointTrajectory, "trajectory_setpoint")
        peer.yaw = 0.0  # it faces north, and moves east
        wire.until(lambda: odom and fix and battery and statuses, "every topic", peer.step)
        pose, twist = odom[-1].pose.pose, odom[-1].twist.twist
        assert (pose.position.x, pose.position.y, pose.position.z) == (20, 10, 5)
        assert yaw_of(pose.orientation) == pytest.approx(math.pi / 2)
        assert (twist.linear.x, twist.linear.y, twist.angular.z) == pytest.approx((0, -3, -0.5))
        assert (fix[-1].latitude, fix[-1].longitude, fix[-1].status.status) == (52.101, 5.18, 0)
        assert (battery[-1].percentage, battery[-1].current) == pytest.approx((0.63, -8.5))

        def sent():
            return peer.got("SET_POSITION_TARGET_LOCAL_NED")

        assert sent() == []
        enable = SetBool.Request(data=True)
        wire.until(lambda: wire.call(SetBool, "enable", enable).success, "enable", peer.step)
        wire.until(lambda: look_at and any(m.vy < -0.1 for m in sent()), "a course", peer.step)
        assert (sent()[0].x, sent()[0].y, sent()[0].z) == pytest.approx((10, 20, -5), abs=0.3)
        wire.until(lambda: setpoints, "a setpoint", peer.step)
        assert 1e-3 < seconds(setpoints[0].points[0].time_from_start) < 0.05 / 2  # MAVROS's timer
        peer.mode = LOITER
        wire.until(lambda: statuses[-1].data == "disabled", "the follower to stop", peer.step)
        assert bridge.stop() == 0 and "Traceback" not in bridge.output
