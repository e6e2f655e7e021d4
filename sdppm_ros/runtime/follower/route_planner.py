"""The follower's own routes across the site: onto the cycle, and home in time."""

from __future__ import annotations

import math

import numpy as np

from ...control.approach import timed_route
from ...control.track import Course, Track
from ...control.vehicle import Limits
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from ...planning.geometry.routing import Router

_RESERVE = 1.1  # the way home is taken to last this much longer than reckoned,
_RESERVE_SECONDS = 2.0  # and then this
_SAMPLE = 1.0  # seconds between the positions that give the vehicle's real speed
_MOVING = 0.2  # share of the speed limit


class RoutePlanner:
    """Timed routes that keep `clearance` metres from a site's obstacles.

    Making one takes a while on a large map; after that, each route is quick.
    """

    def __init__(self, site: Site, clearance: float) -> None:
        self.site, self.clearance = site, clearance
        self._router = Router(site, clearance)
        if not site.is_open:
            self._router.distances(np.zeros((1, 2)))  # builds the router's graph

    def course_onto(
        self, cycle: Track, entry: float, position: Array, velocity: Array, limits: Limits
    ) -> Course:
        """The course from a moving vehicle to a cycle's time `entry`, or else NoPlanError."""
        goal = cycle.at(entry)
        near = math.dist(position, goal) <= 2 * limits.tolerance
        if near and self.site.is_clear([position, goal], 0.0):
            return Course(Track(np.zeros(1), goal[None], closed=False), cycle, entry)
        # The vehicle runs on while it brakes, so go by there if nothing is in the way.
        run_on = position + velocity * np.linalg.norm(velocity) / (2 * limits.acceleration)
        corners = np.array([position, run_on, goal])
        if not self.site.is_clear(corners, self.clearance):
            corners = self._router.route(position, goal)
        return Course(timed_route(corners, limits, velocity, cycle.velocity(entry)), cycle, entry)

    def between(self, start: Array, goal: Array, limits: Limits) -> Track:
        """The way from rest to rest, or else NoPlanError."""
        return timed_route(self._router.route(start, goal), limits, np.zeros(2), np.zeros(2))


class SortieTimer:
    """One charge of the battery, begun at `position`: says when to turn for home.

    The way home is timed within the limits, or at the speed that the vehicle has really kept so
    far, if that is slower.
    """

    def __init__(self, position: Array) -> None:
        self.spent = 0.0  # seconds
        self._base = position
        self._sample = 0.0, position
        self._distance = self._seconds = 0.0  # while moving
        self._next_check = 0.0

    def home(self, robot: Robot) -> Array:
        """The plan's home, or else where the sortie began."""
        return self._base if robot.home is None else np.array(robot.home)

    def invalidate(self) -> None:
        """Forget the last reckoning, since the site or the limits have changed."""
        self._next_check = 0.0

    def is_over(self, position: Array, robot: Robot, limits: Limits, routes: RoutePlanner) -> bool:
        """Whether only the time for the way home is left."""
        self._measure(position, limits)
        if robot.endurance is None or self.spent < self._next_check:
            return False
        way = routes.between(position, self.home(robot), limits)
        slowly = way.distances[-1] * self._seconds / self._distance if self._distance else 0.0
        about_turn = 2 * limits.speed / limits.acceleration
        about_turn += math.pi / (limits.turn_rate or math.inf)
        needed = _RESERVE * (max(way.duration, slowly) + about_turn) + _RESERVE_SECONDS
        spare = robot.endurance - self.spent - needed
        # A second flown adds about a second to the way home, so a quarter of the spare is safe.
        self._next_check = self.spent + min(spare / 4, 10.0)
        return bool(spare <= 0)

    def _measure(self, position: Array, limits: Limits) -> None:
        then, there = self._sample
        if (seconds := self.spent - then) >= _SAMPLE:
            if (distance := math.dist(there, position)) > _MOVING * limits.speed * seconds:
                self._distance += distance
                self._seconds += seconds
            self._sample = self.spent, position
