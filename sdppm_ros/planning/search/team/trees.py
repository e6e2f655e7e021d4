"""Room for each robot: a tree that joins its home to its targets, apart from the others' trees.

Going round its tree is a lap, so a robot that keeps from the others' trees leaves each a plan.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import cKDTree

from ....model.errors import NoPlanError
from ....model.values import Array, Indices, Mask
from ...geometry.roadmap import Roadmap
from ...geometry.routing import Router
from ...geometry.separation import Curve, climbs, horizontal_gaps, level, site_without, spare_room

NUDGES = 12  # rounds of moving places apart
LEAST_GAMMA = 0.15  # at a place that was moved
ROUNDS = 12  # of growing the trees, each of which mends what stopped the last
# The shares of the spare room that a link keeps from others' places, and from their links. The
# first is larger, so that a link leaves a place that it passes room for a link of its own.
POINT_SHARE, LINK_SHARE = 0.95, 0.75


class Division(NamedTuple):
    """Each target's robot (n,), and the curves that keep room for each robot."""

    owners: Indices
    room: list[Curve]


class _Link(NamedTuple):
    """An edge of a robot's minimum spanning tree."""

    robot: int
    ends: Array  # (2, 2)
    length: float
    is_from_home: bool


class TreeGrower:
    """Grows the trees link by link, each round the others' links so far, until it `is_late`."""

    def __init__(self, roadmap: Roadmap, is_late: Callable[[], bool]) -> None:
        self._roadmap, self._robot, self._is_late = roadmap, roadmap.scenario.robot, is_late
        self._spare, self._gaps = spare_room(self._robot), _gap_table(roadmap)[..., 0]
        self._needed = [t.must_be_visited for t in roadmap.scenario.targets] & roadmap.reachable

    def grow(self, owners: Indices) -> Division | None:
        """Trees for these owners, or for others where they stand in each other's way; or None.

        Short links come first. If that shuts a robot in, the links from home do. A link that fails
        goes before all others next time, and if it fails again, targets are handed over.
        """
        robot = self._robot
        failed: dict[bytes, int] = {}  # the last attempt at which each link did
        for attempt in range(ROUNDS):
            places, owners = _places_apart(self._roadmap, owners)
            if not robot.homes and len(set(owners)) < robot.count:
                return None
            own = [self._stops(places, owners == k) for k in range(robot.count)]
            links = [link for k, stops in enumerate(own) for link in self._links(k, stops)]
            links.sort(key=lambda link: (attempt > 0 and not link.is_from_home, link.length))
            links.sort(key=lambda link: -failed.get(link.ends.tobytes(), -1))
            trees = [level(robot, k, "tree", at) for k, stops in enumerate(own) for at in stops]
            trees += climbs(robot)
            for link in links:
                if self._is_late():
                    return None
                if (way := self._way(link, trees)) is None:
                    break
                trees.append(level(robot, link.robot, "tree", way))
            else:
                return Division(owners, trees)
            if link.ends.tobytes() in failed:
                owners = self._handed_over(link, trees, places, owners)
            failed[link.ends.tobytes()] = attempt
        return None

    def _stops(self, places: Array, is_own: Mask) -> Array:
        needed = is_own & self._needed
        return places[needed] if needed.any() else places[is_own][:1]

    def _links(self, k: int, stops: Array) -> list[_Link]:
        points = np.vstack([stops, *filter(None, [self._robot.home_of(k)])])
        lengths = np.linalg.norm(points[:, None] - points, axis=2) + 1e-6
        tree = minimum_spanning_tree(np.triu(lengths, 1)).tocoo()
        edges = zip(tree.row, tree.col, tree.data, strict=True)
        return [_Link(k, points[[i, j]], d, max(i, j) == len(stops)) for i, j, d in edges]

    def _way(self, link: _Link, trees: list[Curve]) -> Array | None:
        """Most trees are never in a link's way, so each becomes an obstacle only once it is."""
        k, avoided = link.robot, list[Curve]()
        gaps = horizontal_gaps(self._robot, k, trees)
        shapes, least = [shape for shape, _ in gaps], np.array([gap for _, gap in gaps])
        is_left = np.ones(len(gaps), dtype=bool)
        with contextlib.suppress(NoPlanError):
            way = self._roadmap.router.route(*link.ends)
            while gaps:
                apart = shapely.distance(level(self._robot, k, "", way).shape, shapes)
                if not (is_near := is_left & (apart < least * (1 + self._spare))).any():
                    break
                near = {id(shapes[n]) for n in np.flatnonzero(is_near)}
                avoided += [curve for curve in trees if id(curve.shape) in near]
                is_left &= ~is_near
                way = self._router(k, avoided).route(*link.ends)
            return way
        return None

    def _router(self, k: int, trees: list[Curve]) -> Router:
        site = self._roadmap.scenario.site
        for is_point, share in (True, POINT_SHARE), (False, LINK_SHARE):
            curves = [curve for curve in trees if (curve.shape.length == 0) == is_point]
            site = site_without(site, self._robot, k, curves, share * self._spare)
        return Router(site, self._robot.clearance)

    def _handed_over(
        self, link: _Link, trees: list[Curve], places: Array, owners: Indices
    ) -> Indices:
        """New owners after a link has failed.

        One from home takes the targets that are in its way. Otherwise the targets that are cut
        off from most of their robot's go to the nearest other robot.
        """
        k, points, owners = link.robot, shapely.points(places), owners.copy()
        if link.is_from_home:
            way = level(self._robot, k, "", self._roadmap.router.route(*link.ends)).shape
            owners[shapely.distance(way, points) < self._gaps[k, owners] * (1 + self._spare)] = k
            return owners
        own, regions = np.flatnonzero(owners == k), shapely.get_parts(self._router(k, trees).free)
        if len(regions):
            region = shapely.distance(regions[:, None], points[own]).argmin(axis=0)
            others = [curve for curve in trees if curve.robot != k]
            for i in own[region != np.bincount(region).argmax()]:
                nearest = shapely.distance([curve.shape for curve in others], points[i]).argmin()
                owners[i] = others[nearest].robot
        return owners


def _places_apart(roadmap: Roadmap, proposed: Indices) -> tuple[Array, Indices]:
    """A place (n, 2) to sense each target from, and owners under which those keep apart.

    Places of different robots are nudged apart inside their discs. Those that still clash go to
    one robot: the one whose home they are near, or else the one that has most of them.
    """
    scenario, robot, count = roadmap.scenario, roadmap.scenario.robot, len(proposed)
    homes = np.array([robot.home_of(k) for k in range(robot.count) if robot.homes]).reshape(-1, 2)
    points, owners = np.vstack([roadmap.stops, homes]), np.append(proposed, np.arange(len(homes)))
    table, spare = _gap_table(roadmap), spare_room(robot)
    kinds = np.arange(len(points)) >= count  # whether a point is a home

    def clashes() -> tuple[Indices, Indices, Array]:
        """Each target's place i with a point j that is too near, and the move that parts them."""
        i, j = near
        apart = points[i] - points[j] + 1e-9
        distances = np.hypot(*apart.T)
        depths = table[owners[i], owners[j], kinds[j].astype(int)] * (1 + spare) - distances
        bad = depths > 0
        return i[bad], j[bad], (apart * (depths / distances)[:, None])[bad]

    reach = table.max() * (1 + spare) + 2 * max(target.radius for target in scenario.targets)
    pairs = cKDTree(points).query_pairs(reach, output_type="ndarray")
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    near = pairs[pairs[:, 0] < count].T
    for _ in range(NUDGES):
        for i, _, move in zip(*clashes(), strict=True):
            tried = points[i] + 0.6 * move
            is_sensed = scenario.targets[i].quality(tried[None])[0] >= LEAST_GAMMA
            if is_sensed and scenario.site.is_clear(tried, 1.1 * robot.clearance):
                points[i] = tried
    joined = np.empty((2, 0), dtype=np.int64)
    for _ in range(count):
        i, j, _ = clashes()
        if not len(i):
            break
        joined = np.hstack([joined, [i, j]])
        graph = coo_matrix((np.ones(joined.shape[1]), tuple(joined)), (len(points),) * 2)
        groups, before = connected_components(graph, directed=False)[1], owners.copy()
        for group in np.unique(groups[i]):
            members = groups == group
            votes = np.bincount(owners[members], 1 + count * kinds[members])
            owners[members & ~kinds] = votes.argmax()
        if (owners == before).all():
            break
    return points[:count], owners[:count]


def _gap_table(roadmap: Roadmap) -> Array:
    """The metres (robots, robots, 2) that one keeps from another's level flight, and climb."""
    robot = roadmap.scenario.robot
    table = np.zeros((robot.count, robot.count, 2))
    levels = [level(robot, k, "", (0, 0)) for k in range(robot.count)]
    for kind, curves in enumerate((levels, climbs(robot))):
        for k in range(robot.count):
            for curve in curves:
                for _, gap in horizontal_gaps(robot, k, [curve]):
                    table[k, curve.robot, kind] = max(gap, 1.1 * robot.clearance)
    return table
