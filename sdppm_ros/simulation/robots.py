"""Robots without physics: one that flies a cycle exactly, and one that obeys velocity commands."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..model.errors import SdppmError
from ..model.polyline import arc_lengths, interpolate
from ..model.scenario import Scenario
from ..model.values import Array, moved
from ..planning.geometry.routing import Router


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
