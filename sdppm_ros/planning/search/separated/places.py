"""Places to sense the targets from, such that those of different robots keep apart."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ....model.values import Array, Indices
from ...geometry.roadmap import Roadmap
from ...geometry.separation import climbs, horizontal_gaps, level, spare_room

NUDGES = 12  # rounds of moving places apart
LEAST_GAMMA = 0.15  # at a place that was moved


def places_apart(roadmap: Roadmap, proposed: Indices) -> tuple[Array, Indices]:
    """A place (n, 2) to sense each target from, and owners under which those keep apart.

    Places of different robots are nudged apart inside their discs. Those that still clash go to
    one robot: the one whose home they are near, or else the one that has most of them.
    """
    scenario, robot, count = roadmap.scenario, roadmap.scenario.robot, len(proposed)
    homes = np.array([robot.home_of(k) for k in range(robot.count) if robot.homes]).reshape(-1, 2)
    points, owners = np.vstack([roadmap.stops, homes]), np.append(proposed, np.arange(len(homes)))
    table, spare = gap_table(roadmap), spare_room(robot)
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


def gap_table(roadmap: Roadmap) -> Array:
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
