"""The trajectory output, and how a drone's follower keeps out of the pilot's way."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.interpolate import BSpline

from sdppm_ros.control.vehicle import shortened
from sdppm_ros.model.errors import SdppmError
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.site import Site
from support.vehicles import CORNERS, TICK, Trial, Vehicle, lap

FAST = Robot(max_speed=6.0)
LAP = lap(CORNERS * 20, dwell=3, step=6.0)
each_output = pytest.mark.parametrize("output", ["setpoint", "trajectory"])


def drone(output="trajectory", mode=None, z=10.0, start=(0.0, 0.0), robot=FAST):
    trial = Trial(Vehicle(*start, z), robot, waypoints=LAP, altitude=10.0, output=output)
    if mode:
        trial.follower.set_mode(mode)
    return trial


def columns(setpoints):
    """Positions, velocities and accelerations, each (n, 3)."""
    rows = [((s.pose.x, s.pose.y, s.pose.z), s.velocity, s.acceleration) for s in setpoints]
    return np.swapaxes(rows, 0, 1)


def land(trial, where):
    trial.vehicle = Vehicle(*where, z=0.0, strength=0.0)


def test_the_reference_is_the_quadratic_b_spline_through_the_steps():
    trial = drone(robot=replace(FAST, max_acceleration=6.0)).enable()
    trial.run(20)
    spline = BSpline(np.arange(2 * len(LAP) + 3) - 1.5, np.vstack([LAP, LAP]), 2)
    for _ in range(100):
        (position,), (velocity,), (acceleration,) = columns(trial.run(3 * TICK)[-1:])
        phase = trial.follower.output.phase
        assert position[:2] == pytest.approx(spline(phase), abs=0.01)
        assert velocity[:2] == pytest.approx(spline(phase, 1), abs=0.01)
        if abs(phase % 1 - 0.5) > 0.02:
            assert acceleration[:2] == pytest.approx(spline(phase, 2), abs=0.01)


def test_position_velocity_and_acceleration_agree_through_climb_join_change_and_stop():
    trial = drone(z=0.0, start=(30.0, 1.0), robot=replace(FAST, climb_speed=2.0)).enable()
    setpoints = trial.run(12)
    trial.set_path(LAP[::-1] + 0.5, 10.0)
    setpoints += trial.run(15)
    trial.follower.disable()
    position, velocity, acceleration = columns(setpoints + trial.run(5))
    assert not velocity[0, :2].any() and not velocity[-1].any()
    assert velocity[:, 2].max() == pytest.approx(2.0) and velocity[:, 0].max() > 5
    assert abs(np.diff(position, axis=0) / TICK - (velocity[1:] + velocity[:-1]) / 2).max() < 0.2
    assert abs(np.cumsum(acceleration, axis=0) * TICK - velocity).max() < 1.0
    assert np.linalg.norm(acceleration[:100, :2], axis=1).max() < 3  # 2 along the join, 2 across


@pytest.mark.parametrize(("clearance", "least_pace"), [(None, 0.97), (3.0, 0.8), (1.0, 0.6)])
def test_a_plan_with_no_limit_on_acceleration_is_made_flyable(clearance, least_pace):
    """Corners are rounded where there is room for that, and slowed for where there is none."""
    corners = np.array([[0, 0], [60, 0], [90, 42], [60, 84], [0, 84]], dtype=float)
    zone = shapely.Polygon(corners).buffer(-(clearance or 1), join_style="mitre")
    robot, site = replace(FAST, clearance=clearance or 0), Site((zone,) if clearance else ())
    waypoints = np.vstack([[corners[0]] * 3, lap(corners, dwell=0, step=6.0)])
    trial = Trial(Vehicle(z=10.0), robot, site, waypoints, 10.0, output="trajectory").enable()
    trial.run(5)
    pace = trial.pace(60)
    position, _, acceleration = columns(trial.commands[1:])
    assert pace > least_pace
    assert np.linalg.norm(acceleration, axis=1).max() < 3.5
    assert not clearance or site.is_clear(position[:, :2], clearance / 2)


def test_the_clock_slips_for_a_drone_that_cannot_keep_up():
    trial = drone().enable()
    trial.vehicle.strength = 0.5
    assert 0.4 < trial.pace(40) < 0.9
    assert np.linalg.norm(columns(trial.commands[1:])[0][:, :2] - trial.trail[1:], axis=1).max() < 4


@each_output
def test_a_take_off_in_guided_is_never_disturbed(output):
    trial = drone(output, "GUIDED", z=0.0)
    assert set(trial.run(1)) == set(trial.enable().run(1)) == {None}
    assert "take off" in trial.follower.concerns(trial.now)[0]
    trial.vehicle.position[2] = 10.0
    trial.run(5)
    trial.follower.disable()
    assert None not in trial.run(3) and trial.run(8)[-1] is None
    land(trial, (0, 0))
    assert set(trial.run(2)) == {None}


def test_with_no_mode_a_trajectory_is_silent_until_enabled():
    assert set(drone(z=0.0).run(1)) == set(drone().run(1)) == {None}


@each_output
@pytest.mark.parametrize(("ours", "pilots"), [("GUIDED", "LOITER"), ("OFFBOARD", "POSCTL")])
def test_leaving_the_mode_disables_it_even_with_auto_resume(output, ours, pilots):
    trial = drone(output, ours).enable()
    trial.follower.change_settings(replace(trial.follower.output.settings, auto_resume=True))
    trial.run(6)
    trial.follower.set_mode(pilots)
    with pytest.raises(SdppmError, match=f"in {pilots}"):
        trial.enable()
    trial.vehicle = Vehicle(-20.0, 5.0, 4.0, strength=0.0)
    sent = trial.run(1)
    trial.follower.set_mode(ours)
    sent += trial.run(2)
    assert trial.follower.status == "disabled"
    assert {s and s.pose for s in sent} == {trial.vehicle.pose if ours == "OFFBOARD" else None}


@each_output
def test_with_no_mode_a_hold_point_is_dropped_once_the_drone_is_taken_away(output):
    trial = drone(output).enable()
    trial.run(6)
    trial.follower.disable()
    assert None not in trial.run(10)
    land(trial, (-20, 5))
    assert {s and s.pose for s in trial.run(1)} <= {None, trial.vehicle.pose}


@pytest.mark.parametrize(("output", "mode"), [("setpoint", None), ("trajectory", "OFFBOARD")])
def test_after_a_battery_swap_px4_gets_the_stream_that_offboard_needs(output, mode):
    trial = drone(output, mode).enable()
    trial.run(6)
    trial.follower.disable()
    trial.run(20, odometry=False)
    land(trial, (1, 1))
    if mode:
        trial.follower.set_mode("AUTO.LOITER")
    assert {s.pose for s in trial.run(1)} == {trial.vehicle.pose}
    if mode:
        trial.follower.set_mode(mode)
    trial.vehicle.strength = 1.0
    trial.enable().run_until("tracking")


def test_without_a_pose_a_trajectory_ends_with_one_point_at_rest():
    trial = drone().enable()
    trial.run(6)
    *_, moving, last = filter(None, trial.run(2, odometry=False))
    assert math.hypot(*moving.velocity) > 5
    assert (last.pose, any(last.velocity), trial.commands[-1]) == (moving.pose, False, None)


def test_positions_alone_are_said_to_be_slow_on_ardupilot():
    trial = drone("setpoint", "GUIDED").enable()
    trial.run(1)
    (concern,) = trial.follower.concerns(trial.now)
    assert "use output: trajectory" in concern


class Px4(Vehicle):
    """PX4's position and velocity loops, their gains scaled, on a body with drag in a wind."""

    def __init__(self, drag, gain, wind):
        super().__init__(z=10.0)
        self.drag, self.gain, self.wind = drag, gain, np.array([wind, 0.0])
        self.velocity, self.acceleration = np.zeros(2), np.zeros(2)
        self.thrust = self.integral = -drag * self.wind

    def move(self, setpoint):
        dt = TICK / 5
        for _ in range(5 * bool(setpoint)):
            slip = 0.95 * (setpoint.pose.xy - self.position[:2]) + setpoint.velocity[:2]
            slip = self.gain * (slip - self.velocity)
            wanted = (
                1.8 * slip + self.integral - 0.2 * self.acceleration + setpoint.acceleration[:2]
            )
            self.integral = self.integral + 0.4 * slip * dt * (math.hypot(*wanted) < 9.8)
            wanted = shortened(wanted, 9.8)
            self.thrust = self.thrust + (wanted - self.thrust) * dt / 0.15
            self.acceleration = self.thrust - self.drag * (self.velocity - self.wind)
            self.velocity += self.acceleration * dt
            self.position[:2] += self.velocity * dt


@pytest.mark.parametrize(
    ("drag", "gain", "wind"), [(1.0, 1, 0), (0.0, 1, 0), (0.4, 0.6, 2), (1.0, 2, 2)]
)
def test_px4_keeps_to_the_reference_whatever_its_drag(drag, gain, wind):
    def worst_error(mode):
        vehicle = Px4(drag, gain, wind)
        trial = Trial(vehicle, FAST, waypoints=LAP, altitude=10.0, output="trajectory")
        trial.follower.set_mode(mode)
        trial.enable().run(30)
        errors = columns(trial.commands[1:])[0][:, :2] - trial.trail[1:]
        return np.linalg.norm(errors, axis=1).max()

    with_its_integrator_alone = worst_error("GUIDED")
    assert worst_error("OFFBOARD") < (0.8 * with_its_integrator_alone if drag else 0.7)


def test_a_drone_at_its_greatest_tilt_is_not_taken_to_have_more_drag():
    waypoints, robot = lap(CORNERS * 60, dwell=3, step=10.0), replace(FAST, max_speed=10.0)
    trial = Trial(Px4(1.0, 1, 0), robot, waypoints=waypoints, altitude=10.0, output="trajectory")
    trial.follower.set_mode("OFFBOARD")
    _, velocity, acceleration = columns(trial.enable().run(40))
    is_cruising = np.linalg.norm(velocity, axis=1) > 9.7
    assert np.median(np.linalg.norm(acceleration[is_cruising], axis=1)) == pytest.approx(
        10, rel=0.1
    )
