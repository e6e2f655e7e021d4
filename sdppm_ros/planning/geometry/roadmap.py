"""The roadmap: a stopping point for each target, and the shortest routes between those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from ...model.errors import NoPlanError, within
from ...model.scenario import Scenario
from ...model.sensor import LEAST_QUALITY, distance_at
from ...model.values import Array, Indices, Mask
from .routing import Router, nearest_in
from .tour import short_tour


class Roadmap:
    """The routes between a scenario's targets, in metres.

    `stops` (n, 2) holds the reachable point nearest to each target, and `reachable` (n,) whether
    the target is sensed from there. Only an optional target may be out of reach; any other raises
    NoPlanError.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.router = Router(scenario.site, scenario.robot.clearance)
        self.stops = scenario.positions
        self.reachable = np.ones(len(self.stops), dtype=bool)
        self._legs: dict[tuple[int, int], Array] = {}
        if not scenario.site.is_open:
            self._find_stops()

    @cached_property
    def table(self) -> Array:
        """The route's length (n, n) between each two stops; empty on a site with no obstacles."""
        return np.empty((0, 0)) if self.scenario.site.is_open else self.router.distances(self.stops)

    @cached_property
    def commutes(self) -> Array:
        """`Sortie.commute` (robots, n) for a lap that is joined at each stop.

        It leaves out the halts at a route's corners, and is infinite for a target out of reach.
        """
        robot, numbers = self.scenario.robot, range(self.scenario.robot.count)
        lengths = np.zeros((robot.count, len(self.stops)))
        if robot.homes and robot.endurance:
            homes = np.array([robot.home_of(k) for k in numbers])
            lengths = np.linalg.norm(homes[:, None] - self.stops, axis=2)
            if not self.scenario.site.is_open:
                places = np.vstack([nearest_in(self.router.free, homes), self.stops])
                lengths = self.router.distances(places)[: robot.count, robot.count :]
        climbs = np.array([[robot.climb_time(k)] for k in numbers])
        seconds = 2 * (climbs + np.vectorize(robot.travel_time)(lengths))
        return np.where(self.reachable, seconds, np.inf)

    def leg(self, start: int, goal: int) -> Array:
        """The corners of the way from one target's stop to another's."""
        if (start, goal) not in self._legs:
            self._legs[start, goal] = self.router.route(self.stops[start], self.stops[goal])
        return self._legs[start, goal]

    def tour(self, members: Sequence[int] | Indices, kicks: int, seed: int = 0) -> Indices:
        """These targets in the order of a short tour, with `kicks` tries at each to shorten it."""
        chosen = np.asarray(members, dtype=np.int64)
        table = self.table[np.ix_(chosen, chosen)] if len(self.table) else self.table
        return chosen[short_tour(self.stops[chosen], table, kicks * len(chosen), seed)]

    def _find_stops(self) -> None:
        """Choose the connected part of the free space that holds home, or serves most targets."""
        targets, robot = self.scenario.targets, self.scenario.robot
        parts = shapely.get_parts(self.router.free)
        if self.router.free.is_empty:
            raise NoPlanError(f"no place is {robot.clearance:g} m clear; lower robot.clearance")
        centres = shapely.points(self.stops)
        reach = distance_at(1.01 * LEAST_QUALITY, np.array([t.radius for t in targets]))
        needed: Mask = np.array([target.must_be_visited for target in targets])
        if robot.home is None:
            gaps = shapely.distance(parts[:, None], centres)
            served = (gaps <= reach) @ (1 + len(targets) * needed) + (gaps == 0).mean(axis=1) / 2
            region = parts[np.argmax(served)]
        else:
            region = parts[np.argmin(shapely.distance(parts, shapely.Point(robot.homes[0])))]
            with within("robot: home"):
                for home in robot.homes:
                    self.router.route(home, nearest_in(region, np.array([home]))[0])
        self.stops = nearest_in(region, self.stops)
        gaps = shapely.distance(region, centres)
        self.reachable = gaps <= reach
        lost = np.flatnonzero(needed & ~self.reachable)
        if len(lost):
            first, others = lost[0], ", ".join(repr(targets[i].name) for i in lost[1:10])
            raise NoPlanError(
                f"target {targets[first].name!r} cannot be reached: obstacles, the geofence and "
                f"clearance keep the robot {gaps[first]:.3g} m away, which needs a radius of "
                f"{1.01 * targets[first].radius * gaps[first] / reach[first]:.3g} m, not "
                f"{targets[first].radius:g}." + (f" Nor can {others}." if others else "")
            )
