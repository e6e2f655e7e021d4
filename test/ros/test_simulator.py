"""The simulator's robots, seen through their topics."""

import json

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from sdppm_ros.ros.common.conversions import header, odometry, pose, position_of, seconds, vector
from sdppm_ros.ros.common.qos import LATCHED
from support.ros_monitor import MODEL, YARD

STILL = YARD | {"defaults": MODEL | {"Q": 1e-12, "initial_state": 50, "initial_covariance": 1e-12}}


def start(wire, folder, **parameters):
    (folder / "site.json").write_text(json.dumps(STILL))
    wire.start("simulator_node", scenario=folder / "site.json", **parameters)


@pytest.mark.parametrize(
    ("model", "mean", "variance"), [("calibrated", 50, 2 / 0.64), ("attenuated", 40, 2)]
)
def test_without_a_robot_it_senses_once_a_step_from_any_odometry(
    wire, tmp_path, model, mean, variance
):
    start(wire, tmp_path, motion="off", observation_model=model)
    readings, steps = wire.listen(JointState, "observations"), iter(range(10**6))

    def hover():
        for step in [next(steps) for _ in range(25)]:
            for share in (0.0, 0.5):
                wire.send("odom", odometry(header(step + share, "map"), pose(6.6, 0)))

    wire.until(lambda: len(readings) > 600, "readings", repeat=hover)
    assert {tuple(each.name) for each in readings} == {("tank",)}
    assert len({int(seconds(each.header.stamp)) for each in readings}) == len(readings)
    values = [each.position[0] for each in readings]
    assert (np.mean(values), np.var(values)) == (
        pytest.approx(mean, abs=0.3),
        pytest.approx(variance, rel=0.2),
    )


def test_on_another_clock_it_obeys_cmd_vel_in_its_own_frame(wire, tmp_path):
    start(wire, tmp_path, motion="cmd_vel", publish_clock=False)
    track = wire.listen(Odometry, "odom")
    circling = Twist(linear=vector(1.0), angular=vector(z=2.0))

    def places():
        return np.array([position_of(each.pose.pose.position) for each in track]).reshape(-1, 2)

    wire.until(
        lambda: (places()[:, 1] > 0.8).any(),
        "half a circle",
        repeat=lambda: wire.send("cmd_vel", circling),
    )
    np.testing.assert_allclose(np.linalg.norm(places() - (0, 0.5), axis=1), 0.5, atol=0.2)


def test_the_clock_goes_on_at_once_when_a_follower_is_disabled(wire, tmp_path):
    clock, status = wire.listen(Clock, "clock"), wire.advertise(String, "status", LATCHED)
    start(wire, tmp_path, motion="cmd_vel_stamped", speed=1)
    commands = wire.publisher(TwistStamped, "cmd_vel")
    wire.until(status.get_subscription_count)
    status.publish(String(data="disabled"))
    # A follower that is always behind would let the clock take one tick every 5 s.
    behind = TwistStamped(header=header(0.0, ""))
    start_time = seconds(wire.until(lambda: clock)[-1].clock)
    wire.until(
        lambda: seconds(clock[-1].clock) > start_time + 4, repeat=lambda: commands.publish(behind)
    )
