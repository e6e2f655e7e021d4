"""How far apart a team's robots stay, in three dimensions.

Clocks slip, so any point of one robot's curves may meet any point of another's. A robot's curves
are its lap and its way home, both level at its altitude, and its climb, straight up from home.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...model.polyline import closed
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from .routing import LEAST_CLEARANCE

ROUNDING = 1e-9
SPARE_ROOM = 0.03, 0.2  # the least and the most, as shares of `separation`


class Curve(NamedTuple):
    """A line or a point seen from above, and the heights from `low` to `high` that it fills."""

    robot: int
    name: str
    shape: Any
    low: float
    high: float

    def height_to(self, other: Curve) -> float:
        """The metres between the heights that the two fill."""
        return max(0.0, self.low - other.high, other.low - self.high)

    def distance_to(self, other: Curve) -> float:
        """In three dimensions."""
        return math.hypot(self.shape.distance(other.shape), self.height_to(other))


class Approach(NamedTuple):
    """Where two robots' curves are nearest."""

    distance: float
    first: Curve
    second: Curve

    def __str__(self) -> str:
        x, y = shapely.shortest_line(self.first.shape, self.second.shape).coords[0]
        return (
            f"robot {self.first.robot}'s {self.first.name} and robot {self.second.robot}'s "
            f"{self.second.name} come within {self.distance:.2f} m near ({x:.1f}, {y:.1f})"
        )


def level(robot: Robot, number: int, name: str, corners: ArrayLike) -> Curve:
    """The curve through corners (k, 2) at one robot's altitude."""
    xy, height = np.atleast_2d(np.asarray(corners, dtype=float)), robot.altitude_of(number)
    has_length = np.ptp(xy, axis=0).any()
    shape = shapely.linestrings(xy).simplify(0) if has_length else shapely.Point(xy[0])
    return Curve(number, name, shape, height, height)


def climbs(robot: Robot) -> list[Curve]:
    """The climb of each robot that has a home. On the ground that is only its home."""
    places = ((k, robot.home_of(k), robot.altitude_of(k)) for k in range(robot.count))
    return [
        Curve(k, "climb" if height else "home", shapely.Point(home), *sorted((0.0, height)))
        for k, home, height in places
        if home
    ]


def team_curves(robot: Robot, paths: Sequence[Array], ways: Sequence[Array] = ()) -> list[Curve]:
    """The climbs, the laps and these ways home."""
    return [
        *climbs(robot),
        *(level(robot, k, "lap", closed(path)) for k, path in enumerate(paths)),
        *(level(robot, k, "way home", way) for k, way in enumerate(ways) if len(way) > 1),
    ]


def approaches(curves: Iterable[Curve], within: float) -> Iterator[Approach]:
    """The nearest approach of each two robots that come nearer than `within` metres."""
    nearest: dict[tuple[int, int], Approach] = {}
    for first, second in itertools.combinations(sorted(curves, key=lambda c: c.robot), 2):
        pair = first.robot, second.robot
        if first.robot != second.robot and first.height_to(second) < within:
            limit = nearest[pair].distance if pair in nearest else within
            if (distance := first.distance_to(second)) < limit * (1 - ROUNDING):
                nearest[pair] = Approach(distance, first, second)
    return iter(nearest.values())


def horizontal_gaps(robot: Robot, number: int, curves: Iterable[Curve]) -> list[tuple[Any, float]]:
    """The shapes that one robot must keep from in level flight, each with the metres to keep.

    For a curve h metres above or below, that is √(separation² − h²).
    """
    own, separation = level(robot, number, "", (0, 0)), robot.separation or 0.0
    heights = ((curve, own.height_to(curve)) for curve in curves if curve.robot != number)
    return [
        (curve.shape, math.sqrt(separation**2 - height**2))
        for curve, height in heights
        if height < separation * (1 - ROUNDING)
    ]


def spare_room(robot: Robot) -> float:
    """The share beyond `separation` that a planner aims for: as much as the homes leave."""
    gaps = [a.distance_to(b) for a, b in itertools.combinations(climbs(robot), 2)]
    least, most = SPARE_ROOM
    return max(least, min([most, *(gap / (robot.separation or 1) - 1 for gap in gaps)]))


def site_without(
    site: Site,
    robot: Robot,
    number: int,
    curves: Iterable[Curve],
    spare: float,
    coarse: bool = False,
    for_homes_of: Sequence[int] = (),
) -> Site:
    """The site as one robot may use it: with obstacles that keep it from the others' curves.

    Its clearance then keeps it the share `spare` further from them than it must be. If
    `coarse`, the obstacles are a little larger, and have fewer corners. Room is left for its home,
    or `for_homes_of` several robots that will share the site.
    """
    zones, homes = [], [*filter(None, map(robot.home_of, for_homes_of or [number]))]
    for shape, gap in horizontal_gaps(robot, number, curves):
        radius = max(gap * (1 + spare) - robot.clearance, LEAST_CLEARANCE)
        sides = 2 if coarse else 6 if spare > 0.05 else 12  # of a quarter circle
        zone = shape.simplify(gap * spare / 20).buffer(radius * (1.15 if coarse else 1), sides)
        for home in map(shapely.Point, homes):
            if zone.intersects(home) and shape.distance(home) > 0.9 * gap:  # no room to spare
                zone = zone.difference(home.buffer(gap / 10, 4))
        zones.append(zone)
    added = [part for part in shapely.get_parts(shapely.union_all(zones)) if not part.is_empty]
    return replace(site, mapped=(*site.mapped, *added)) if added else site
