"""The corners of the free space, and which of them see each other."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ...model.values import Array, Indices, Mask
from .turns import cross

ON_EDGE = 1e-6  # metres from the line of an edge, within which rounding decides the side
EVERY_PAIR = 16  # with at most this many times `neighbours` corners, every pair is tested


class VisibilityGraph:
    """Links each corner of `free` to those of its nearest `neighbours` that it sees.

    A line sees past the obstacles if it does not touch `outline`. Among many corners, the edges of
    their Delaunay triangulation are added to span the open spaces. So the graph grows in
    proportion to the corners, and its ways are a little longer than the shortest.
    """

    def __init__(self, free: Any, outline: Any, neighbours: int) -> None:
        self.corners, self._sides = _reflex_corners(free)
        self._outline, count = outline, len(self.corners)
        self.is_complete = count <= EVERY_PAIR * neighbours
        self._neighbours = count if self.is_complete else neighbours
        self._tree = None if self.is_complete else _tree(self.corners)
        i, j = self._near_corners(self.corners)
        for _ in range(2):
            tangent = self._is_tangent(i, self.corners[j])
            i, j = j[tangent], i[tangent]
        if not self.is_complete:
            i, j = np.hstack([[i, j], _delaunay_edges(self.corners)])
        i, j = np.divmod(np.unique(np.minimum(i, j) * count + np.maximum(i, j)), max(count, 1))
        linked = (i != j) & self.sees(self.corners[i], self.corners[j])
        i, j = np.append(i[linked], j[linked]), np.append(j[linked], i[linked])
        self._links = csr_matrix((_lengths(self.corners[i], self.corners[j]), (i, j)), (count,) * 2)

    def sees(self, starts: Array, ends: Array) -> Mask:
        """Whether each straight line between free points (k, 2) stays clear."""
        lines = shapely.linestrings(np.stack([starts, ends], axis=1))
        blocked: Mask = shapely.intersects(self._outline, lines)
        return ~blocked

    def route(self, start: Array, goal: Array) -> Array | None:
        """The corners (k, 2) of a short way between two free points, with both; or None."""
        ends, count = np.array([start, goal]), len(self.corners)
        if self.sees(ends[:1], ends[1:])[0]:
            return ends
        end, corner, length = self._entries(ends)
        graph = self._with_sources(1, end[end == 0], corner[end == 0], length[end == 0])
        reached, before = dijkstra(graph, indices=count, return_predecessors=True)
        totals = np.where(end == 1, reached[corner] + length, np.inf)
        if not np.isfinite(totals).any():
            return None
        chain = [corner[np.argmin(totals)]]
        while before[chain[-1]] != count:
            chain.append(before[chain[-1]])
        way = np.vstack([start, self.corners[chain[::-1]], goal])
        return way if self.is_complete else self._straightened(way)

    def distances(self, points: Array) -> Array:
        """The length (n, n) of a short way between each two free points; infinite if none."""
        count, (point, corner, length) = len(self.corners), self._entries(points)
        graph = self._with_sources(len(points), point, corner, length)
        firsts = np.searchsorted(point, entered := np.unique(point))
        table = np.full((len(points),) * 2, np.inf)
        for k, start in enumerate(points):
            if len(entered):
                reached = dijkstra(graph, indices=count + k)
                table[k, entered] = np.minimum.reduceat(reached[corner] + length, firsts)
            straight = _lengths(start, points[: k + 1])
            # A far pair that already has a way is seldom in sight, and gains little if it is.
            near = np.argsort(straight)[: EVERY_PAIR * 4]
            near = np.union1d(near, np.flatnonzero(table[k, : k + 1] > 1.05 * straight))
            seen = near[self.sees(np.tile(start, (len(near), 1)), points[near])]
            table[k, seen] = straight[seen]
        np.fill_diagonal(table, 0.0)
        result: Array = np.minimum(table, table.T)
        return result

    def _near_corners(self, points: Array, times: int = 1) -> tuple[Indices, Indices]:
        """Each point's number, once for each of its nearest corners; and those corners."""
        count = min(times * self._neighbours, len(self.corners))
        near = np.tile(np.arange(count), len(points))
        if self._tree is not None:
            near = self._tree.query(points, count)[1].ravel()
        return np.repeat(np.arange(len(points)), count), near

    def _is_tangent(self, corners: Indices, others: Array) -> Mask:
        """Whether the line to each other point leaves both of a corner's edges on one side.

        A shortest way bends only at corners to which it is tangent.
        """
        lines = others - self.corners[corners]
        back, ahead = (cross(lines, self._sides[corners, side]) for side in range(2))
        is_tangent: Mask = (back * ahead >= 0) | (np.minimum(abs(back), abs(ahead)) < ON_EDGE)
        return is_tangent

    def _entries(self, points: Array) -> tuple[Indices, Indices, Array]:
        """The links from points to corners: their points, in rising order, corners and lengths."""
        point, corner = self._near_corners(points, times=8)
        tangent = self._is_tangent(corner, points[point])
        point, corner = point[tangent], corner[tangent]
        seen = self.sees(points[point], self.corners[corner])
        return point[seen], corner[seen], _lengths(points[point[seen]], self.corners[corner[seen]])

    def _with_sources(self, count: int, source: Indices, corner: Indices, length: Array) -> Any:
        """The graph with so many more nodes, from which links only lead away."""
        links, size = self._links, len(self.corners) + count
        ends = links.nnz + np.cumsum(np.bincount(source, minlength=count))
        columns, rows = np.append(links.indices, corner), np.append(links.indptr, ends)
        entries = np.append(links.data, length), columns.astype(np.int32), rows.astype(np.int32)
        return csr_matrix(entries, (size, size))

    def _straightened(self, way: Array) -> Array:
        """The shortest way through some of these corners, in their order."""
        i, j = np.triu_indices(len(way), 1)
        i, j = i[j - i <= EVERY_PAIR], j[j - i <= EVERY_PAIR]
        seen = (j == i + 1) | self.sees(way[i], way[j])
        graph = np.zeros((len(way),) * 2)
        graph[j[seen], i[seen]] = _lengths(way[i[seen]], way[j[seen]])
        chain, before = [0], dijkstra(graph, indices=len(way) - 1, return_predecessors=True)[1]
        while chain[-1] != len(way) - 1:
            chain.append(before[chain[-1]])
        return way[chain]


def _lengths(starts: Array, ends: Array) -> Array:
    lengths: Array = np.hypot(*(ends - starts).T) + 1e-7  # a zero would be no link
    return lengths


def _reflex_corners(free: Any) -> tuple[Array, Array]:
    """The corners (c, 2) that jut into the free space, and each one's edges' directions."""
    corners, edges = [np.empty((0, 2))], [np.empty((0, 2, 2))]
    for part in shapely.get_parts(free):
        for number, ring in enumerate(shapely.get_rings(part)):
            closed = shapely.get_coordinates(ring)
            xy, ahead = closed[:-1], np.diff(closed, axis=0)
            back = -np.roll(ahead, 1, axis=0)
            juts = (cross(back, ahead) > 0) == (ring.is_ccw == (number == 0))
            corners.append(xy[juts])
            edges.append(np.stack([back, ahead], axis=1)[juts])
    sides = np.concatenate(edges)
    return np.vstack(corners), sides / (np.linalg.norm(sides, axis=2, keepdims=True) + 1e-300)


def _tree(points: Array) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points)


def _delaunay_edges(points: Array) -> Indices:
    from scipy.spatial import Delaunay

    triangles = Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices
    edges: Indices = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).T.astype(np.int64)
    return edges
