"""Where a field's robot may go, and closed routes there."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ....estimation.field.cost import field_of
from ....model.scenario import Scenario
from ....model.site import Site
from ....model.values import Array
from ...geometry.routing import Router, nearest_in
from ...geometry.time_parametrisation import stop_and_go

FEW_CORNERS = 40
SIMPLIFICATIONS = (1 / 50, 1 / 200)  # in length scales


class Routes:
    """Routes in the part of the free space that holds home, or else most of the field.

    Attributes:
        motion: The robot and the site alone. A detailed shore is simplified, towards the water.
        region: Where a route may bend.
        router: On the true site, as the way home is.
    """

    def __init__(self, scenario: Scenario) -> None:
        field, robot, site = field_of(scenario), scenario.robot, scenario.site
        self.router = self._inner = Router(site, robot.clearance)
        self._extent = field.extent(site)
        self.region = self.router.home_region(robot.homes) or self._largest(self.router.free)
        covered = self.region.intersection(self._extent).area
        if shapely.get_num_coordinates([site.obstacles, site.geofence]).sum() > FEW_CORNERS:
            for share in SIMPLIFICATIONS:
                inner = Router(_simplified(site, share * field.length_scale), robot.clearance)
                part = self._largest(inner.free.intersection(self.region))
                if part.intersection(self._extent).area > 0.85 * covered:
                    self._inner, self.region = inner, part
                    break
        self.motion = replace(scenario, field=None, site=self._inner.site)

    def nearest(self, points: Array) -> Array:
        """The nearest place to each of these at which a route may bend."""
        return nearest_in(self.region, points)

    def through(self, points: Array) -> Array:
        """The corners of the closed route through the places nearest to these, in order."""
        points = self.nearest(points)
        if self.motion.site.is_open or len(points) == 1:
            return points
        legs = np.stack([points, np.roll(points, -1, axis=0)], axis=1)
        is_clear = shapely.covers(self.region, shapely.linestrings(legs))
        pairs, route = zip(legs, is_clear, strict=True), self._inner.route
        return np.vstack([leg[:1] if clear else route(*leg)[:-1] for leg, clear in pairs])

    def distances(self, points: Array) -> Array:
        """The table that `short_tour` takes."""
        return np.empty((0, 0)) if self.motion.site.is_open else self._inner.distances(points)

    def _largest(self, space: Any) -> Any:
        """The part that holds most of the field, or else is nearest to it."""
        parts = shapely.get_parts(space)
        shares = shapely.area(shapely.intersection(parts, self._extent))
        nearness = shares - shapely.distance(parts, self._extent)
        return parts[np.argmax(nearness)] if len(parts) else space


def halting_path(scenario: Scenario, corners: Array) -> Array:
    """The path along a closed route that keeps every limit, by halting at corners if it must."""
    return stop_and_go(scenario, [], corners, np.zeros(len(corners), dtype=np.int64))


def _simplified(site: Site, tolerance: float) -> Site:
    """A site with fewer corners, whose free space lies inside the true one."""

    def offset(shape: Any, side: int) -> list[Any]:
        moved = shape.buffer(1.05 * side * tolerance, quad_segs=4).simplify(tolerance)
        return sorted((p for p in shapely.get_parts(moved) if p.area), key=lambda p: -p.area)

    fences = offset(site.geofence, -1) if site.geofence else []
    return Site(tuple(offset(site.obstacles, 1)), next(iter(fences), site.geofence))
