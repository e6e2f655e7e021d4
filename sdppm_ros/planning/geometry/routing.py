"""Shortest ways round obstacles, on the visibility graph of their corners."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...model.errors import NoPlanError, within
from ...model.limits import MAX_COORDINATE
from ...model.robot import Place, told
from ...model.site import Site
from ...model.values import Array, Mask

if TYPE_CHECKING:
    from .visibility_graph import VisibilityGraph

LEAST_CLEARANCE = 1e-3  # metres, so that even with no clearance a path never touches a zone
NEIGHBOURS = (24, 200)  # of each corner in the graph; the second if the first finds no way


class Router:
    """Finds ways that keep `clearance` metres from a site's obstacles and inside its fence."""

    def __init__(self, site: Site, clearance: float) -> None:
        self.site = site
        self.clearance = max(clearance, LEAST_CLEARANCE)
        self._lock = threading.Lock()  # two threads in one prepared geometry crash GEOS
        self._graphs: dict[int, VisibilityGraph] = {}

    def route(self, start: ArrayLike, goal: ArrayLike) -> Array:
        """The corners of the shortest way, both ends included.

        An end that is nearer to an obstacle than the clearance is left by the shortest step.
        """
        ends = np.array([start, goal], dtype=float)
        with self._lock:
            if self.site.is_open or self.site.is_clear(ends, self.clearance):
                return ends
            return self._way_round(ends)

    def distances(self, points: Array) -> Array:
        """The length (n, n) of the shortest way between each two of these free points."""
        with self._lock:
            for graph in self._each_graph():
                if np.isfinite(lengths := graph.distances(points)).all():
                    break
        return lengths

    def home_region(self, homes: Sequence[Place]) -> Any:
        """The connected part of `free` that all these homes lead to; None if there are none."""
        if self.free.is_empty:
            raise NoPlanError(f"no place is {told(self.clearance)} clear; lower robot.clearance")
        if not homes:
            return None
        parts = shapely.get_parts(self.free)
        region = parts[np.argmin(shapely.distance(parts, shapely.Point(homes[0])))]
        with within("robot: home"):
            for home in homes:
                self.route(home, nearest_in(region, np.array([home]))[0])
        return region

    @cached_property
    def free(self) -> Any:
        """Where a route may bend or stop: a little further from obstacles than the clearance."""
        return self._space(1.03)

    def _way_round(self, ends: Array) -> Array:
        for x, y in ends:
            if not self.site.is_clear((x, y), 0.0) or self.free.is_empty:
                raise NoPlanError(f"({x:g}, {y:g}) is inside an obstacle or outside the geofence")
        start, goal = nearest_in(self._own_free, ends)
        for graph in self._each_graph() if self._are_joined(start, goal) else ():
            if (corners := graph.route(start, goal)) is not None:
                way = np.vstack([ends[0], corners, ends[1]])
                moves: Mask = np.append(True, np.diff(way, axis=0).any(axis=1))
                return way[moves]
        raise NoPlanError(
            f"no way from ({ends[0, 0]:g}, {ends[0, 1]:g}) to ({ends[1, 0]:g}, {ends[1, 1]:g}) "
            f"keeps a clearance of {told(self.clearance)} from every obstacle"
        )

    def _are_joined(self, start: Array, goal: Array) -> bool:
        """Whether two free points lie in one part of the free space."""
        if len(self._parts) == 1:
            return True
        parts = self._parts.query_nearest(shapely.points([start, goal]), all_matches=False)[1]
        return bool(parts[0] == parts[1])

    def _each_graph(self) -> Iterator[VisibilityGraph]:
        """Ever denser graphs, each built when it is first needed."""
        from .visibility_graph import VisibilityGraph

        for neighbours in NEIGHBOURS:
            if neighbours not in self._graphs:
                self._graphs[neighbours] = VisibilityGraph(self.free, self._outline, neighbours)
            yield self._graphs[neighbours]
            if self._graphs[neighbours].is_complete:
                return

    @cached_property
    def _own_free(self) -> Any:
        """A prepared copy, since others use `free` without the lock."""
        shapely.prepare(free := shapely.transform(self.free, lambda points: points))
        return free

    @cached_property
    def _parts(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.get_parts(self._own_free))

    @cached_property
    def _outline(self) -> Any:
        """What a straight leg must not touch. It lies between the clearance and `free`."""
        outline = self._space(1.015).boundary
        shapely.prepare(outline)
        return outline

    def _space(self, margin: float) -> Any:
        grow = {"join_style": "mitre", "mitre_limit": 1.05}  # bevels that stay outside the arcs
        far = 2 * MAX_COORDINATE
        fence = self.site.geofence or shapely.box(-far, -far, far, far)
        inside = fence.buffer(-margin * self.clearance, **grow)
        return inside.difference(self.site.obstacles.buffer(margin * self.clearance, **grow))


def nearest_in(region: Any, points: Array) -> Array:
    """For each point, itself if it is in the region, and else the region's nearest point."""
    result = points.copy()
    outside = ~shapely.intersects_xy(region, *points.T)
    steps = shapely.shortest_line(region, shapely.points(points[outside]))
    result[outside] = shapely.get_coordinates(steps)[::2]
    return result
