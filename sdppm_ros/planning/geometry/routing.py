"""Shortest ways round obstacles, on the visibility graph of their corners."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...model.errors import NoPlanError
from ...model.limits import MAX_COORDINATE
from ...model.site import Site
from ...model.values import Array, Indices, Mask

LEAST_CLEARANCE = 1e-3  # metres, so that even with no clearance a path never touches a zone
ON_EDGE = 1e-6  # metres from the line of an edge, within which rounding decides the side
MAX_PAIRS = 2_000_000  # of corners tested for sight; past it, each is tested with its nearest
FEW_PAIRS = 50_000  # as MAX_PAIRS, for a table of distances, whose far entries matter little


class Router:
    """Finds ways that keep `clearance` metres from a site's obstacles and inside its fence."""

    def __init__(self, site: Site, clearance: float) -> None:
        self.site = site
        self.clearance = max(clearance, LEAST_CLEARANCE)
        self._lock = threading.Lock()  # two threads in one prepared geometry crash GEOS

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
        """The length of the shortest way between each two of these free points.

        Among hundreds of points, a far one is reached by way of nearer ones, which adds a little.
        """
        everyone = np.arange(len(points))
        with self._lock:
            lengths = self._search(points, FEW_PAIRS, indices=everyone)[:, everyone]
            if not np.isfinite(lengths).all():  # some point sees none of its nearest
                lengths = self._search(points, MAX_PAIRS, indices=everyone)[:, everyone]
        return np.ascontiguousarray(lengths)

    @cached_property
    def free(self) -> Any:
        """Where a route may bend or stop: a little further from obstacles than the clearance."""
        return self._space(1.03)

    def _way_round(self, ends: Array) -> Array:
        for x, y in ends:
            if not self.site.is_clear((x, y), 0.0) or self.free.is_empty:
                raise NoPlanError(f"({x:g}, {y:g}) is inside an obstacle or outside the geofence")
        nodes = np.vstack([nearest_in(self.free, ends), self._corners[0]])
        lengths, before = self._search(nodes[:2], MAX_PAIRS, indices=1, return_predecessors=True)
        if not np.isfinite(lengths[0]):
            raise NoPlanError(
                f"no way from ({ends[0, 0]:g}, {ends[0, 1]:g}) to ({ends[1, 0]:g}, {ends[1, 1]:g}) "
                f"keeps {self.clearance:g} m clear of every obstacle"
            )
        chain = [0]
        while chain[-1] != 1:
            chain.append(before[chain[-1]])
        way = np.vstack([ends[0], nodes[chain], ends[1]])
        moves: Mask = np.append(True, np.diff(way, axis=0).any(axis=1))
        return way[moves]

    @cached_property
    def _passable(self) -> Any:
        space = self._space(1.015)
        shapely.prepare(space)
        return space

    def _space(self, margin: float) -> Any:
        grow = {"join_style": "mitre", "mitre_limit": 1.05}  # bevels that stay outside the arcs
        far = 2 * MAX_COORDINATE
        fence = self.site.geofence or shapely.box(-far, -far, far, far)
        inside = fence.buffer(-margin * self.clearance, **grow)
        return inside.difference(self.site.obstacles.buffer(margin * self.clearance, **grow))

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        """The corners that jut into the free space, and the directions of each one's edges."""
        corners, edges = [np.empty((0, 2))], [np.empty((0, 2, 2))]
        for part in shapely.get_parts(self.free):
            for number, ring in enumerate(shapely.get_rings(part)):
                xy = shapely.get_coordinates(ring)[:-1]
                back, ahead = np.roll(xy, 1, axis=0) - xy, np.roll(xy, -1, axis=0) - xy
                free_on_left = ring.is_ccw == (number == 0)
                juts = (cross(back, ahead) > 0) == free_on_left
                corners.append(xy[juts])
                edges.append(np.stack([back, ahead], axis=1)[juts])
        sides = np.concatenate(edges)
        return np.vstack(corners), sides / (np.linalg.norm(sides, axis=2, keepdims=True) + 1e-300)

    @cached_property
    def _corner_links(self) -> Indices:
        corners, edges = self._corners
        return self._links(corners, edges, len(corners), MAX_PAIRS)

    def _search(self, points: Array, most: int, **options: Any) -> Any:
        """Dijkstra's search on the graph of `points` followed by the corners."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        corners, edges = self._corners
        nodes = np.vstack([points, corners])
        edges = np.concatenate([np.zeros((len(points), 2, 2)), edges])
        own = self._links(nodes, edges, len(points), most)
        i, j = np.vstack([own, self._corner_links + len(points)]).T
        lengths = np.hypot(*(nodes[i] - nodes[j]).T) + 1e-12  # a zero would be no link
        graph = csr_matrix((lengths, (i.astype(np.int32), j.astype(np.int32))), (len(nodes),) * 2)
        return dijkstra(graph, directed=False, **options)

    def _links(self, nodes: Array, edges: Array, sources: int, most: int) -> Indices:
        """The pairs of nodes, one among the first `sources`, that a shortest way may join.

        About the `most` nearest pairs are tried.
        """
        if sources * len(nodes) <= 2 * most:
            i, j = np.triu_indices(sources, 1, len(nodes))
            spanning = np.empty((0, 2), dtype=np.int64)
        else:
            (i, j), spanning = _sparse_pairs(nodes, sources, most)
        for _ in range(2):  # a shortest way only grazes the corners at both ends of a link
            line = nodes[j] - nodes[i]
            sides = cross(line[:, None], edges[i])
            grazes = (sides[:, 0] * sides[:, 1] >= 0) | (np.abs(sides).min(axis=1) < ON_EDGE)
            i, j = j[grazes], i[grazes]
        i, j = np.vstack([np.column_stack([i, j]), spanning]).T
        pairs = np.unique(np.minimum(i, j) * len(nodes) + np.maximum(i, j))
        links: Indices = np.column_stack(np.divmod(pairs, len(nodes)))
        in_sight: Mask = shapely.covers(self._passable, shapely.linestrings(nodes[links]))
        return links[in_sight]


def nearest_in(region: Any, points: Array) -> Array:
    """For each point, itself if it is in the region, and else the region's nearest point."""
    result = points.copy()
    outside = ~shapely.intersects_xy(region, *points.T)
    steps = shapely.shortest_line(region, shapely.points(points[outside]))
    result[outside] = shapely.get_coordinates(steps)[::2]
    return result


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors, row by row."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _sparse_pairs(nodes: Array, sources: int, most: int) -> tuple[tuple[Any, Any], Indices]:
    """Each source with its nearest nodes, and the Delaunay edges that span the open spaces."""
    from scipy.spatial import Delaunay, cKDTree

    count = min(len(nodes), most // sources)
    near = cKDTree(nodes).query(nodes[:sources], count)[1]
    triangles = Delaunay(nodes - nodes.mean(axis=0), qhull_options="QJ").simplices
    sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).astype(np.int64)
    return (np.repeat(np.arange(sources), count), near.ravel()), sides[sides.min(axis=1) < sources]
