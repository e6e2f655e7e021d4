"""Simple vehicles that lag behind their commands, and a follower that drives one without ROS."""

import math
from dataclasses import replace

import numpy as np

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose, Velocity, shortened
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.runtime.bridge.steering import SteeringGear
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.gaze import TargetViews
from sdppm_ros.runtime.follower.messages import Goal, Setpoint, StampedPose
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from sdppm_ros.runtime.follower.settings import FollowerSettings

TICK = 0.1
CORNERS = np.array([[0.0, 0.0], [3.0, 0.0], [3.0, 3.0], [0.0, 3.0]])
ROBOT = Robot(max_speed=0.5, max_acceleration=0.5)
ROVER = Robot(max_speed=0.5, max_acceleration=0.5, drive="differential", max_turn_rate=1.5)


def lap(corners=CORNERS, dwell=5, step=0.5):
    """Waypoints that stand `dwell` steps at each corner, and go straight to the next."""
    waypoints = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        count = math.ceil(math.dist(start, end) / step)
        waypoints += [start] * dwell + list(np.linspace(start, end, count, endpoint=False))
    return np.array(waypoints)


class Vehicle:
    """Obeys velocities, setpoints or goals. `strength` is the share of its speed that it makes.

    `current` is the velocity (2,) of the water that it is in.
    """

    acceleration = math.inf  # m/s², at most

    def __init__(self, x=0.0, y=0.0, z=0.0, yaw=0.0, strength=1.0, lag=0.2, current=(0, 0)):
        self.position, self.yaw = np.array([x, y, z], dtype=float), yaw
        self.strength, self.lag, self.current = strength, lag, np.array([*current, 0.0])
        self._rates = np.zeros(4)
        self._command = Velocity()

    @property
    def pose(self):
        return Pose(*self.position.tolist(), self.yaw)

    def move(self, command):
        """Go on for one tick. With no new command, the last one stands."""
        command = self._command = command or self._command
        if isinstance(command, Velocity):
            flat = complex(command.forward, command.left) * np.exp(1j * self.yaw)
            wanted = np.array([flat.real, flat.imag, 0.0, command.turn])
        else:
            gap = np.array([command.pose.x, command.pose.y, command.pose.z]) - self.position
            if isinstance(command, Goal):
                gap = 2 * gap / max(1.0, 4 * np.linalg.norm(gap))
            else:
                gap += command.velocity + self.lag * np.array(command.acceleration)
            wanted = np.append(gap, 0.0)
            self.yaw = command.pose.yaw if isinstance(command, Setpoint) else self.yaw
        wanted[:3] *= self.strength
        change = (wanted - self._rates) * (1 - math.exp(-TICK / self.lag))
        change[:2] = shortened(change[:2], self.acceleration * TICK)
        self._rates += change
        self.position += (self._rates[:3] + self.current) * TICK
        self.yaw += self._rates[3] * TICK


class Boat(Vehicle):
    """Has a rudder, and takes a speed over the ground, as under ArduRover behind our bridge."""

    radius = 0.9

    def __init__(self, *place, **more):
        super().__init__(*place, **more)
        self._gear, self._way = SteeringGear(), 0.0
        self._gear.set_parameter("SERVO1_FUNCTION", 26)
        self._gear.set_parameter("TURN_RADIUS", self.radius)

    def move(self, command):
        command = self._command = command or self._command
        heading = np.array([math.cos(self.yaw), math.sin(self.yaw), 0.0])
        velocity = self._way * heading + self.current
        self._gear.watch(*velocity[:2], self.yaw, TICK)
        self._way += np.clip(self._gear.ground_speed(command) - velocity @ heading, -TICK, TICK)
        most = max(0.0, self._way) / self.radius
        self.yaw += np.clip(command.turn, -most, most) * TICK
        self.position += velocity * TICK


class Trial:
    """A follower and a vehicle, with a record of every tick.

    `error()` gives the localiser's error (2,) at each tick, and `battery`, if set, has a `step`.
    """

    def __init__(
        self, vehicle, robot=ROBOT, site=None, waypoints=None, altitude=0.0, targets=(), **settings
    ):
        self.vehicle, self.now = vehicle, 0.0
        self.error, self.sigma, self.battery = lambda: (0.0, 0.0), 0.0, None
        self.follower = Follower(FollowerSettings(rate=1 / TICK, **settings))
        if robot is not None:
            views = TargetViews(Scenario(1.0, robot, targets)) if targets else None
            self.follower.set_plan(robot, RoutePlanner(site or Site(), robot.clearance), views)
        self.set_path(lap() if waypoints is None else waypoints, altitude)
        self.poses, self.commands, self.statuses = [], [], []
        self.run(TICK)

    @property
    def trail(self):
        return np.array([pose.xy for pose in self.poses])

    def set_path(self, waypoints, altitude=0.0):
        self.lap_time = len(waypoints)
        self.follower.set_path(Track.cycle(np.array(waypoints, dtype=float), 1.0), altitude)

    def enable(self):
        self.follower.enable(self.now)
        return self

    def run(self, seconds, odometry=True):
        """Go on for a time, and return the commands of that time."""
        first = len(self.commands)
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            pose = self.vehicle.pose
            if odometry:
                x, y = pose.xy + self.error()
                seen = replace(pose, x=x, y=y)
                self.follower.set_pose(StampedPose(self.now, seen, seen, self.sigma), self.now)
            if self.battery is not None:
                self.battery.step(
                    pose.xy, pose.yaw, math.hypot(*self.follower.output.velocity), TICK
                )
                self.follower.set_charge(self.battery.charge, self.now)
            self.commands.append(self.follower.tick(self.now))
            self.poses.append(pose)
            self.statuses.append(self.follower.status)
            self.vehicle.move(self.commands[-1])
        return self.commands[first:]

    def run_until(self, status, at_most=300.0):
        while self.follower.status != status:
            assert self.now < at_most, f"still {self.follower.status}"
            self.run(TICK)
        return self

    def pace(self, seconds):
        """Go on for a time, and return the cycle's seconds that were flown in each of them."""
        phases = [self.follower.output.phase]
        for _ in range(round(seconds)):
            self.run(1)
            phases.append(self.follower.output.phase)
        return np.diff(np.unwrap(phases, period=self.lap_time)).sum() / seconds

    def stays(self, point, radius=0.3):
        """The seconds of each finished stay within `radius` of a point."""
        inside = np.linalg.norm(self.trail - point, axis=1) < radius
        edges = np.flatnonzero(np.diff(inside))[int(inside[0]) :]
        return (edges[1::2] - edges[: len(edges) // 2 * 2 : 2]) * TICK
