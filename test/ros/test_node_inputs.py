"""Poses of either type and their noise, floods, and parameters that are set while it runs."""

import dataclasses
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import JointState

from sdppm_ros.ros.common.conversions import header, pose
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from support.ros_monitor import MODEL, PUMP, TANK, YARD, posterior


def send_pose(rig, message):
    rig.until(
        lambda: rig.status("inputs").get("odom_age") == "0.0",
        "the pose to be taken",
        repeat=lambda: rig.wire.send("pose", message),
    )


def test_a_pose_stands_in_for_odometry_and_parameters_are_described_and_set(rig):
    rig.start()
    send_pose(rig, PoseStamped(header=header(rig.now, "map"), pose=pose(0.5, 0)))
    rig.observe(pump=1.0)
    assert rig.scalar("pump") == pytest.approx(posterior(0, 5, 1.0, gamma=0.75))

    request = DescribeParameters.Request(names=list(dataclasses.asdict(MonitorSettings())))
    described = rig.wire.call(DescribeParameters, "sdppm/describe_parameters", request).descriptors
    assert len(described) == len(request.names)
    assert all(each.description for each in described)
    assert "gate must be 0 or more" in rig.set(gate=-1.0).reason
    assert not rig.set(role="filter").successful
    assert rig.observe(pump=1000.0)["pump/mean/0"] < 1
    assert rig.set(gate=0).successful
    assert rig.observe(pump=1001.0)["pump/mean/0"] > 100

    assert rig.set(estimates_rate=2).successful
    rig.goto(101.0, TANK)
    count, began = len(rig.estimates), time.monotonic()
    for k in range(50):
        rig.send_reading(tank=k / 100)
    rig.until(lambda: rig.scalar("tank")[1] < 1 / (1 / 5.1 + 49.5 / 2), "the last reading's answer")
    assert len(rig.estimates) - count <= 2 * (time.monotonic() - began) + 1


def test_an_attenuated_reading_counts_for_less_from_a_noisy_position(rig):
    defaults = MODEL | {"mean": 20.0, "R": 0.01}
    rig.start(YARD | {"defaults": defaults}, observation_model="attenuated")
    message = PoseWithCovarianceStamped(header=header(rig.now, "map"))
    message.pose.pose = pose(0.5, 0)
    message.pose.covariance[0] = message.pose.covariance[7] = 0.1**2
    send_pose(rig, message)
    true = np.random.default_rng(0).normal((0.5, 0), 0.1, (100_000, 2))
    gains = np.sqrt((1 - (true**2).sum(axis=1)).clip(0))
    rig.observe(pump=20 * gains.mean())
    noise = (0.01 + 20**2 * gains.var()) / gains.mean() ** 2
    assert rig.scalar("pump") == pytest.approx(posterior(20, 5, 20, R=noise), rel=0.03)


def test_every_reading_of_a_flood_is_used_or_counted_or_the_loss_is_said_to_be_possible(fresh, rig):
    rig.start(gate=0).move(PUMP)
    rig.observe(pump=-1.0)
    publisher, sent = rig.wire.publisher(JointState, "observations"), 4000
    for k in range(sent):
        stamp = header(rig.now + k * 1e-5, "")
        publisher.publish(JointState(header=stamp, name=["pump"], position=[k / sent]))

    def accounted_for():
        status = rig.status("inputs")
        lost = int(status.get("dropped observations/lost", 0))
        return "may be lost" in status["message"] or int(status["readings_used"]) + lost == sent + 1

    rig.until(accounted_for, "every reading to be accounted for")
