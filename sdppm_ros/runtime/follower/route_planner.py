"""The follower's own routes: the shortest across the site, or only along a robot's own curves."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.ops import substring

from ...control.goals import corner_indices
from ...control.track import Track
from ...control.vehicle import Limits
from ...model.errors import NoPlanError
from ...model.site import Site
from ...model.values import Array
from ...planning.geometry.routing import Router

_NEAR = 2.0  # tolerances from a cycle, within which it is joined with no approach
_KEPT = 0.65  # of the clearance, by a smoothed cycle
_APPROACH_CUT = 0.08  # m/s²: times the window squared, how far smoothing cuts an approach's turn
_STRAYING = 0.15  # of the separation, by a smoothed cycle


class RoutePlanner:
    """Routes that keep `clearance` metres from a site's obstacles.

    On a large map, making one takes a while and a route may take seconds.
    """

    def __init__(self, site: Site, clearance: float) -> None:
        self.site, self.clearance, self.is_confined = site, clearance, not site.is_open
        self.router = Router(site, clearance)
        if not site.is_open:
            self.router.distances(np.zeros((1, 2)))  # builds the router's graph

    def is_free(self, points: Array, share: float = 0.0) -> bool:
        """Whether the line through points (n, 2) keeps this share of the clearance."""
        return self.site.is_clear(points, share * self.clearance)

    def may_go_to(self, point: Array) -> bool:
        """Whether the robot may leave its cycle to stand at a point."""
        return self.site.is_clear(point, self.clearance)

    def may_smooth(self, averaged: Array, window: float) -> bool:
        """Whether a cycle that is averaged over `window` seconds, and the way to it, stay clear."""
        is_gentle = _APPROACH_CUT * window**2 <= (1 - _KEPT) * self.clearance / 2
        return self.site.is_open or (
            is_gentle and self.site.is_clear(averaged, _KEPT * self.clearance)
        )

    def between(self, start: Array, goal: Array, limits: Limits) -> Array:
        """The corners (k, 2) of the way, both ends included, or else NoPlanError."""
        return self.router.route(start, goal)

    def entry(
        self,
        cycle: Track,
        position: Array,
        limits: Limits,
        flown: tuple[Track, float] | None,
        resume: bool,
    ) -> float:
        """When to join a cycle: where the one `flown` was left if `resume`, else near by."""
        if resume and flown is not None:
            return cycle.entry(flown[0].at(flown[1]), limits.tolerance, flown)
        entry = cycle.entry(position, limits.tolerance, flown)
        gap = math.dist(position, cycle.at(entry))
        return cycle.merge(entry, gap) if gap > _NEAR * limits.tolerance else entry

    def approach(self, run_on: Array, goal: Array, limits: Limits) -> tuple[Array, Array] | None:
        """The part of `run_on` (n, 2) that a braking vehicle may use, and the corners from its end.

        None if the goal is so near that no approach is needed.
        """
        near = math.dist(run_on[0], goal) <= _NEAR * limits.tolerance
        if near and self.is_free(np.array([run_on[0], goal])):
            return None
        if not self.is_free(run_on, 0.5):
            run_on = run_on[:1]
        return run_on[:-1], self.between(run_on[-1], goal, limits)


class CorridorPlanner(RoutePlanner):
    """Routes along a robot's `lap` (τ, 2) and its `way` (k, 2) from there to home.

    The planner keeps those curves `separation` from every other robot's, and no others.
    """

    def __init__(self, whole: RoutePlanner, lap: Array, way: Array, separation: float) -> None:
        self._whole, self._separation = whole, separation
        self.clearance, self.is_confined = whole.clearance, whole.is_confined or separation > 0
        self._junction = way[0]  # where the way leaves the lap
        lap = np.roll(lap, -int(np.linalg.norm(lap - self._junction, axis=1).argmin()), axis=0)
        self._lap = shapely.LineString([*lap, lap[0]])
        self._way = shapely.LineString([lap[0], *way])

    def distance(self, point: Array) -> float:
        """The metres from a point (2,) to the nearer curve."""
        return float(shapely.distance([self._lap, self._way], shapely.Point(point)).min())

    def is_free(self, points: Array, share: float = 0.0) -> bool:
        return self._whole.is_free(points, share)

    def may_go_to(self, point: Array) -> bool:
        return False

    def may_smooth(self, averaged: Array, window: float) -> bool:
        strays = shapely.distance(self._lap, shapely.points(averaged)).max()
        is_apart = not self._separation or bool(strays <= _STRAYING * self._separation)
        return is_apart and self._whole.may_smooth(averaged, window)

    def between(self, start: Array, goal: Array, limits: Limits) -> Array:
        (first, begin), (last, end) = self._locate(start), self._locate(goal)
        if first is last:
            along = self._along(first, begin, end)
        else:
            along = np.vstack([self._along(first, begin, 0.0), self._along(last, 0.0, end)])
        if not self._is_open(np.vstack([along, goal])):
            raise NoPlanError("an obstacle now blocks this robot's own curves")
        if len(along) > 2:
            along = along[corner_indices(along, limits.tolerance / 8)]
        # A robot that was carried off its curves, or was given new ones, first goes to them.
        is_near = math.dist(start, along[0]) <= _NEAR * limits.tolerance
        onto = [start] if is_near else self._whole.between(start, along[0], limits)
        return np.vstack([onto, along[1:], goal])

    def entry(
        self,
        cycle: Track,
        position: Array,
        limits: Limits,
        flown: tuple[Track, float] | None,
        resume: bool,
    ) -> float:
        if self._locate(position)[0] is self._way:
            return cycle.entry(self._junction, limits.tolerance)
        return super().entry(cycle, position, limits, flown, resume)

    def _is_open(self, points: Array) -> bool:
        """Whether a way keeps half of the clearance, but for its ends: a dock may be at a wall."""
        line = shapely.LineString(points)
        if line.length <= 2 * self.clearance:
            return self.is_free(points)
        inner = substring(line, self.clearance, line.length - self.clearance)
        return self.is_free(points) and self.is_free(shapely.get_coordinates(inner), 0.5)

    def _locate(self, position: Array) -> tuple[shapely.LineString, float]:
        """The nearer of the two curves, and the metres along it from their junction."""
        point = shapely.Point(position)
        curve = min(self._lap, self._way, key=point.distance)
        return curve, curve.project(point) if curve.length else 0.0

    def _along(self, curve: shapely.LineString, begin: float, end: float) -> Array:
        """The points between two places on a curve; round the lap, by the shorter side."""
        spans = [(begin, end)]
        if curve is self._lap and abs(end - begin) > curve.length / 2:
            leave, enter = (0.0, curve.length) if begin < end else (curve.length, 0.0)
            spans = [(begin, leave), (enter, end)]
        return np.vstack([shapely.get_coordinates(substring(curve, *span)) for span in spans])
