"""Robots without physics, and their imperfect parts: a battery with its dock, and a localiser."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..model.errors import SdppmError
from ..model.polyline import arc_lengths, interpolate
from ..model.robot import Robot
from ..model.scenario import Scenario
from ..model.values import Array, moved
from ..planning.geometry.routing import Router

_DOCK_REACH, _DOCK_ANGLE = 0.5, 0.3  # m and rad: how well a robot must park to be charged
_STANDING = 0.02  # m/s
_JUMP_TIME = 2.0  # the mean seconds between a localiser's jumps


class IdealRobot:
    """Goes at full speed to the nearest waypoint of a cycle, and from there to one each step."""

    def __init__(self, start: Array) -> None:
        self.position, self.yaw, self.velocity = start, 0.0, (0.0, 0.0, 0.0)
        self._cycle = np.zeros((0, 2))
        self._ahead: list[Array] = []  # the next steps' positions, the last first
        self._step: int | None = None
        self._from = self._to = start

    def follow(self, cycle: Array, scenario: Scenario) -> None:
        """Take a cycle, from the next step on. An empty one stops the robot there."""
        self._cycle, self._ahead = cycle, []
        if len(cycle):
            entry = int(np.linalg.norm(cycle - self._to, axis=1).argmin())
            self._cycle = np.roll(cycle, -entry - 1, axis=0)
            self._ahead = list(_approach(self._to, cycle[entry], scenario))[::-1]

    def advance(self, step: int, share: float, seconds: float) -> None:
        """Move on by `seconds`, to a `share` of the way through `step`."""
        if step != self._step:
            self._step, self._from = step, self._to
            self._ahead = self._ahead or list(self._cycle[::-1])
            self._to = self._ahead.pop() if self._ahead else self._to
        before, self.position = self.position, self._from + share * (self._to - self._from)
        east, north = (self.position - before).tolist()
        if east or north:
            self.yaw = math.atan2(north, east)
        self.velocity = (math.hypot(east, north) / seconds, 0.0, 0.0)


class KinematicRobot:
    """Moves at `velocity`: forward and leftward in m/s, and turning in rad/s."""

    def __init__(self, start: Array) -> None:
        self.position, self.yaw, self.velocity = start, 0.0, (0.0, 0.0, 0.0)

    def advance(self, step: int, share: float, seconds: float) -> None:
        """Move on by `seconds`."""
        forward, left, turn = self.velocity
        way = seconds * np.array([forward, left])
        self.position = moved(way, self.position, self.yaw + turn * seconds / 2)
        self.yaw += turn * seconds


def _approach(start: Array, goal: Array, scenario: Scenario) -> Array:
    """Each step's position from `start` to `goal`, round the obstacles where there is a way."""
    corners = np.array([start, goal])
    with contextlib.suppress(SdppmError):
        corners = Router(scenario.site, scenario.robot.clearance).route(start, goal)
    along = arc_lengths(corners)
    marks = np.linspace(0, along[-1], math.ceil(along[-1] / scenario.step_length) + 1)[1:]
    return interpolate(marks, along, corners)


def start_of(scenario: Scenario, robot: int) -> Array:
    """Where a simulated robot begins: at home, or else at a target or in the field."""
    if home := scenario.robot.home_of(robot):
        return np.array(home)
    for position in np.roll(scenario.positions, -robot, axis=0):
        if scenario.site.is_clear(position, scenario.robot.clearance):
            return np.array(position)
    if scenario.field:
        area = scenario.field.extent(scenario.site)
        free = Router(scenario.site, scenario.robot.clearance).free.intersection(area)
        return np.array((free or area).point_on_surface().coords[0])
    return np.zeros(2)


class Battery:
    """Lasts `robot.endurance` seconds times `health`, and regains all but the reserve in
    `charge_time` on the dock.

    The dock is at `home`. It charges a robot that stands there, facing `home_yaw` if there is one.
    """

    def __init__(self, robot: Robot, home: Array, health: float = 1.0) -> None:
        self._home, self._yaw = home, robot.home_yaw
        self._life = (robot.endurance or math.inf) * health
        charge_time = math.inf if robot.charge_time is None else max(robot.charge_time, 1e-9)
        self._rate = (1 - robot.reserve) / charge_time
        self.charge, self.is_docked = 1.0, False

    def step(self, position: Array, yaw: float, speed: float, seconds: float) -> None:
        """Go on by `seconds`."""
        askew = 0.0 if self._yaw is None else abs(math.remainder(yaw - self._yaw, math.tau))
        is_placed = math.dist(position, self._home) <= _DOCK_REACH and askew <= _DOCK_ANGLE
        self.is_docked = is_placed and speed <= _STANDING
        change = seconds * self._rate if self.is_docked else -seconds / self._life
        self.charge = min(1.0, max(0.0, self.charge + change))


class Localiser:
    """Adds white `noise` to each coordinate, and an error of `jump` that now and then turns."""

    def __init__(self, noise: float, jump: float, seed: int) -> None:
        self.noise, self._jump, self._random = noise, jump, np.random.default_rng(seed)
        self._offset = np.zeros(2)

    def error(self, seconds: float) -> Array:
        """The error (2,) in metres of the next pose, `seconds` after the last."""
        if self._random.random() < seconds / _JUMP_TIME:
            angle = self._random.uniform(0.0, math.tau)
            self._offset = self._jump * np.array([math.cos(angle), math.sin(angle)])
        return self._offset + self.noise * self._random.normal(size=2)
