"""Room for each robot: a tree that joins its home to its targets, apart from the others' trees.

Going round its tree is a lap, so a robot that keeps from the others' trees leaves each a plan.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import cKDTree

from ....model.errors import NoPlanError
from ....model.values import Array, Indices
from ...geometry.roadmap import Roadmap
from ...geometry.routing import Router
from ...geometry.separation import Curve, climbs, horizontal_gaps, level, site_without, spare_room

NUDGES = 12  # rounds of moving apart the places from which two robots sense
LEAST_GAMMA = 0.15  # at such a place


class Division(NamedTuple):
    """Each target's robot (n,), and the curves that keep room for each robot."""

    owners: Indices
    room: list[Curve]


def grow_trees(roadmap: Roadmap, wished: Indices) -> Division | None:
    """Trees for these owners, or for others where targets are too near to be shared; or None."""
    robot, spare = roadmap.scenario.robot, spare_room(roadmap.scenario.robot)
    places, owners = _places_apart(roadmap, wished)
    needed = [target.must_be_visited for target in roadmap.scenario.targets] & roadmap.reachable
    curves, links = climbs(robot), []
    for k in range(robot.count):
        own = places[(owners == k) & needed]
        own = own if len(own) else places[owners == k][:1]
        curves += [level(robot, k, "tree", place) for place in own]
        points = np.vstack([own, *filter(None, [robot.home_of(k)])])
        if not len(points):
            return None
        lengths = np.linalg.norm(points[:, None] - points, axis=2) + 1e-9
        tree = minimum_spanning_tree(np.triu(lengths, 1)).tocoo()
        links += [
            (d, k, points[[i, j]]) for d, i, j in zip(tree.data, tree.row, tree.col, strict=True)
        ]
    links.sort(key=lambda link: link[0])
    for _ in range(robot.count + 1):
        trees = list(curves)
        for number, (_, k, ends) in enumerate(links):
            if (way := _link(roadmap, k, ends, trees, spare)) is None:
                links.insert(0, links.pop(number))  # try again with this one first
                break
            trees.append(level(robot, k, "tree", way))
        else:
            return Division(owners, trees)
    return None


def _link(roadmap: Roadmap, k: int, ends: Array, trees: list[Curve], spare: float) -> Array | None:
    """A way for robot k between two places that keeps from the others' trees."""
    scenario, robot = roadmap.scenario, roadmap.scenario.robot
    with contextlib.suppress(NoPlanError):
        way = roadmap.router.route(*ends)
        own = level(robot, k, "", way).shape
        gaps = horizontal_gaps(robot, k, trees)
        if all(own.distance(shape) >= gap * (1 + spare) for shape, gap in gaps):
            return way
        left = site_without(scenario.site, robot, k, trees, 0.9 * spare)
        return Router(left, robot.clearance).route(*ends)
    return None


def _places_apart(roadmap: Roadmap, wished: Indices) -> tuple[Array, Indices]:
    """A place (n, 2) to sense each target from, and owners under which those keep apart.

    Places of different robots are nudged apart inside their discs. Those that still clash go to
    one robot: the one whose home they are near, or else the one that has most of them.
    """
    scenario, robot, count = roadmap.scenario, roadmap.scenario.robot, len(wished)
    homes = np.array([robot.home_of(k) for k in range(robot.count) if robot.homes]).reshape(-1, 2)
    points, owners = np.vstack([roadmap.stops, homes]), np.append(wished, np.arange(len(homes)))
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
