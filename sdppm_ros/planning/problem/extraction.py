"""Schedule extraction: the steps at which a path reads each target, and its unknowns."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices, Mask
from ..cost.blocks import PathReadings, target_costs
from ..jit import inner, kernel
from .robot_problem import RobotProblem
from .schedule import DISC_REACH, DISC_RIM, DISC_X, DISC_Y, ViewEdges
from .sensor_kernel import quality

BOX_STEPS = 24  # steps that share a bounding box


def find_readings(problem: RobotProblem, path: Array, free: Mask, reach: float) -> PathReadings:
    """The readings on a path (τ, 2). `free` steps within `reach` of a disc count, with γ = 0.

    That lets them enter it during a solve, which they cannot where γ jumps at the rim.
    """
    room, boxes = 3 * len(path), np.empty((math.ceil(len(path) / BOX_STEPS), 3))
    while True:
        readings = PathReadings.blank(len(problem.discs), room)
        found = _list_readings(path, free, reach, problem.discs, problem.views, boxes, readings)
        if found <= room:
            return PathReadings(readings.starts, readings.steps[:found], readings.gammas[:found])
        room = found


def costs_of(problem: RobotProblem, path: Array) -> tuple[Array, PathReadings]:
    """Each target's cost (n,) on a path (τ, 2), and the readings that give it."""
    period, count = len(path), len(problem.discs)
    readings = find_readings(problem, path, np.zeros(period, dtype=bool), 0.0)
    costs, work = np.empty(count), problem.blocks.workspace(readings.most)
    target_costs(problem.blocks, np.arange(count), period, readings, work, costs)
    return costs, readings


def number_unknowns(problem: RobotProblem, free: Mask, steps: Indices) -> Indices:
    """For each step (τ,), its waypoint's number among the unknowns, or −1.

    Without path constraints, the unknowns are only the free waypoints that are among the reading
    `steps` or that follow a fixed one.
    """
    unknowns = np.zeros(len(free), dtype=np.int64)
    _number(free, steps, problem.has_path_constraints, unknowns)
    return unknowns


@kernel
def _list_readings(
    path: Array,
    free: Mask,
    reach: float,
    discs: Array,
    views: ViewEdges,
    boxes: Array,
    readings: PathReadings,
) -> int:
    """Returns the number of readings. If there is no room for all, only the first are listed.

    `boxes` is scratch for the centre and half-width of a square round each BOX_STEPS steps.
    """
    for box in range(len(boxes)):
        left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
        for k in range(box * BOX_STEPS, min(len(path), (box + 1) * BOX_STEPS)):
            left, right = min(left, path[k, 0]), max(right, path[k, 0])
            bottom, top = min(bottom, path[k, 1]), max(top, path[k, 1])
        boxes[box, 0], boxes[box, 1] = (right + left) / 2, (top + bottom) / 2
        boxes[box, 2] = max(right - left, top - bottom) / 2 + reach
    (starts, steps, gammas), found = readings, 0
    for i in range(len(discs)):
        starts[i], x, y, radius = found, discs[i, DISC_X], discs[i, DISC_Y], discs[i, DISC_REACH]
        beyond = 0.0 if discs[i, DISC_RIM] else reach
        first, last = views.starts[i], views.starts[i + 1]
        for box in range(len(boxes)):
            if max(abs(boxes[box, 0] - x), abs(boxes[box, 1] - y)) > boxes[box, 2] + radius:
                continue
            for k in range(box * BOX_STEPS, min(len(path), (box + 1) * BOX_STEPS)):
                square = (path[k, 0] - x) ** 2 + (path[k, 1] - y) ** 2
                if square < (radius + beyond * free[k]) ** 2 and (
                    first == last or _is_inside(views.edges, first, last, path[k, 0], path[k, 1])
                ):
                    if found < len(steps):
                        steps[found], gammas[found] = k, quality(discs, i, square, False)[0]
                    found += 1
    starts[len(discs)] = found
    return found


@inner
def _is_inside(edges: Array, first: int, last: int, x: float, y: float) -> bool:
    """Whether a ray from (x, y) crosses an odd number of the edges from `first` to `last`."""
    inside = False
    for e in range(first, last):
        ax, ay, bx, by = edges[e, 0, 0], edges[e, 0, 1], edges[e, 1, 0], edges[e, 1, 1]
        if (ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax):
            inside = not inside
    return inside


@kernel
def _number(free: Mask, steps: Indices, every: bool, unknowns: Indices) -> None:
    """Number `every` free step, or those that read or follow a fixed one. `unknowns` comes as 0."""
    for k in steps:
        unknowns[k] = 1
    count = 0
    for k in range(len(free)):
        if free[k] and (every or unknowns[k] or not free[k - 1]):
            unknowns[k], count = count, count + 1
        else:
            unknowns[k] = -1
