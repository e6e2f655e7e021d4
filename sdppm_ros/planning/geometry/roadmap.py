"""The roadmap: a stopping point for each target, and the shortest routes between those.

γ jumps at a shadow's edge and at some rims, and an optimiser would sit exactly there. So a `View`
keeps a margin from each jump, which a real robot's tracking error does not cross.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ...model.errors import NoPlanError
from ...model.falloff import LEAST_QUALITY, reach_at, rim_quality
from ...model.robot import Robot, told
from ...model.scenario import Scenario
from ...model.sensor import square
from ...model.target import Target, sensor_of
from ...model.values import Array, Indices, Mask
from .routing import Router, nearest_in
from .tour import nearest_neighbour_tour, short_tour

MARGINS = (0.03, 0.01, 1e-4)  # shares of the radius; the first that leaves a place is used
_SHARP = {"join_style": "mitre", "mitre_limit": 1.5}


class View:
    """One target's sensor as the planner sees it, in metres.

    `lead` is how far past the rim the polygons must be true.
    """

    def __init__(self, target: Target, lead: float) -> None:
        self.sensor, self._lead = sensor_of(target), lead

    def reach(self, gamma: float, margin: float) -> float:
        """How near a reading must be to have this γ, and to keep the margin from a jump."""
        falloff = self.sensor.falloff
        return self.sensor.radius * min(reach_at(falloff, gamma), 1 - margin * rim_quality(falloff))

    def polygon(self, margin: float) -> Any:
        """Where nothing hides the target, less the margin."""
        inset = margin * self.sensor.radius
        return self._unhidden.buffer(-1.1 * inset, **_SHARP).simplify(0.1 * inset)

    def stopping_places(self, margin: float) -> Any:
        """Where a stop is sure to be a visit, with a little to spare."""
        reach = self.reach(1.01 * LEAST_QUALITY, margin) * (1 - 1e-5)
        disc = shapely.Point(self.sensor.position).buffer(reach, quad_segs=64)
        if not self.sensor.is_obstructed:
            return disc
        return disc & self.polygon(margin).buffer(-0.05 * margin * self.sensor.radius, **_SHARP)

    @cached_property
    def _unhidden(self) -> Any:
        return self.sensor.view((1 + 2 * MARGINS[0]) * self.sensor.radius + self._lead)


class Roadmap:
    """The routes between a scenario's targets, in metres.

    `stops` (n, 2) holds the nearest point that can be reached and that senses each target, and
    `reachable` (n,) whether there is one. Only an optional target may be out of reach; any other
    raises NoPlanError if `strict`. `margins` (n,) holds the one of MARGINS that each has room for.
    """

    def __init__(self, scenario: Scenario, strict: bool = True) -> None:
        self.scenario = scenario
        self.router = Router(scenario.site, scenario.robot.clearance)
        self.stops = scenario.positions
        self.reachable = np.ones(len(self.stops), dtype=bool)
        self._legs: dict[tuple[int, int], Array] = {}
        self._views: dict[tuple[str, float], View] = {}
        self.margins = np.full(len(self.stops), MARGINS[0])
        if scenario.targets:
            self._find_stops(strict)

    def view(self, target: Target) -> View:
        """A target's sensor as the planner sees it."""
        key = target.name, target.radius  # a camera's radius differs from robot to robot
        if key not in self._views:
            self._views[key] = View(target, 2 * self.scenario.step_length)
        return self._views[key]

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

    def tour(self, members: Sequence[int] | Indices, kicks: int | None, seed: int = 0) -> Indices:
        """These targets in the order of a short tour, with `kicks` tries at each to shorten it.

        With None for `kicks`, it is the nearest-neighbour tour, which needs no compiled code.
        """
        chosen = np.asarray(members, dtype=np.int64)
        table = self.table[np.ix_(chosen, chosen)] if len(self.table) else self.table
        if kicks is None:
            return chosen[nearest_neighbour_tour(self.stops[chosen], table)]
        return chosen[short_tour(self.stops[chosen], table, kicks * len(chosen), seed)]

    def resampled(self, scenario: Scenario) -> Roadmap:
        """This roadmap for the same site and targets at another `step_time` or `charge_time`."""
        twin = copy.copy(self)
        twin.scenario, twin._views = scenario, {}
        return twin

    def _find_stops(self, strict: bool) -> None:
        targets = self.scenario.targets
        views = [self.view(target) for target in targets]
        needed: Mask = np.array([target.must_be_visited for target in targets])
        region, gaps = None, np.zeros(len(targets))
        if not self.scenario.site.is_open:
            region = self._region(views, needed)
            self.stops = nearest_in(region, self.stops)
            gaps = np.hypot(*(self.stops - self.scenario.positions).T)
        for i, view in enumerate(views):
            if gaps[i] or view.sensor.is_obstructed:
                self.reachable[i] = any(self._stop_in(region, i, view, gaps[i], m) for m in MARGINS)
        lost = np.flatnonzero(needed & ~self.reachable)
        if len(lost) and strict:
            others = ", ".join(repr(targets[i].name) for i in lost[1:10])
            fault = _why_lost(self.scenario.robot, targets[lost[0]], views[lost[0]], gaps[lost[0]])
            raise NoPlanError(fault + (f" Nor can {others}." if others else ""))

    def _region(self, views: list[View], needed: Mask) -> Any:
        """The connected part of the free space that holds home, or serves most targets."""
        if region := self.router.home_region(self.scenario.robot.homes):
            return region
        parts = shapely.get_parts(self.router.free)
        if len(parts) == 1:
            return parts[0]
        gaps = shapely.distance(parts[:, None], shapely.points(self.stops))
        sensed = gaps <= [view.reach(1.01 * LEAST_QUALITY, MARGINS[-1]) for view in views]
        for i, view in enumerate(views):
            if view.sensor.is_obstructed:
                near = np.flatnonzero(sensed[:, i])
                sensed[near, i] = shapely.intersects(parts[near], view.stopping_places(MARGINS[-1]))
        return parts[np.argmax(sensed @ (1 + len(views) * needed) + (gaps == 0).mean(axis=1) / 2)]

    def _stop_in(self, region: Any, i: int, view: View, gap: float, margin: float) -> bool:
        """Give target i this margin, and a stop in `region` that keeps it, if there is one."""
        self.margins[i], sensor = margin, view.sensor
        if gap > view.reach(1.01 * LEAST_QUALITY, margin):
            return False
        if sensor.is_obstructed:
            places = view.stopping_places(margin)
            if region is not None:
                window = square(sensor.position, 1.1 * sensor.radius).bounds
                places = (places & shapely.clip_by_rect(region, *window).buffer(0)).buffer(0)
            if places.is_empty:
                return False
            self.stops[i] = nearest_in(places, sensor.position[None])[0]
        return True


def _why_lost(robot: Robot, target: Target, view: View, gap: float) -> str:
    reach = view.reach(1.01 * LEAST_QUALITY, MARGINS[-1])
    if gap > reach:
        return (
            f"target {target.name!r} cannot be reached: obstacles, the geofence and a clearance of "
            f"{told(robot.clearance)} keep the robot {gap:.3g} m away, which needs a radius of "
            f"{1.01 * target.radius * gap / reach:.3g} m, not {target.radius:g}."
        )
    causes = {
        "behind a wall": view.sensor.walls is not None,
        "outside its view_angle": view.sensor.facing is not None,
        "nearer to another target": bool(view.sensor.rivals),
    }
    return (
        f"target {target.name!r} cannot be seen: every place within its radius that the robot can "
        f"reach is {' or '.join(cause for cause, holds in causes.items() if holds)}."
    ) + " If its sensor reads through walls, give it line_of_sight: false." * (
        causes["behind a wall"] and "line_of_sight" not in target.stated
    )
