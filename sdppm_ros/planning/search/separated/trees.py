"""Room for each robot: a tree that joins its home to its targets, apart from the others' trees.

Going round its tree is a lap, so a robot that keeps from the others' trees leaves each a plan.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree

from ....model.errors import NoPlanError
from ....model.values import Array, Indices, Mask
from ...geometry.roadmap import Roadmap
from ...geometry.routing import Router
from ...geometry.separation import Curve, climbs, horizontal_gaps, level, site_without, spare_room
from .places import gap_table, places_apart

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
        self._spare, self._gaps = spare_room(self._robot), gap_table(roadmap)[..., 0]
        self._needed = [t.must_be_visited for t in roadmap.scenario.targets] & roadmap.reachable

    def grow(self, owners: Indices) -> Division | None:
        """Trees for these owners, or for others where they stand in each other's way; or None.

        Short links come first. If that shuts a robot in, the links from home do. A link that fails
        goes before all others next time, and if it fails again, targets are handed over.
        """
        robot = self._robot
        failed: dict[bytes, int] = {}  # the last attempt at which each link did
        for attempt in range(ROUNDS):
            places, owners = places_apart(self._roadmap, owners)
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
