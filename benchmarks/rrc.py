"""A re-implementation of Rapidly-exploring Random Cycles (Lan and Schwager, 2016).

It grows a random tree from the first target, with the robot's step length. A new vertex within one
step of two tree vertices closes a cycle through the tree. Each such cycle is costed, and the vertex
joins the tree by an edge of the cheapest. It is written from a description of the method.

That does not say what to do while every cycle is unbounded. Joining the nearest vertex never found
a bounded one, so ours joins the neighbour whose way from the root senses the most targets.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numba
import numpy as np

from sdppm_ros import Scenario
from sdppm_ros.model.values import Array, Indices
from sdppm_ros.planning.cost.blocks import DecoupledBlocks, Workspace, target_cost
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.problem.schedule import DISC_RADIUS


def rrc(
    scenario: Scenario, iterations: int, seed: int, seconds: float = math.inf
) -> Iterator[Array]:
    """Each cycle, in metres, that senses every target and is cheaper than all before it."""
    problem, rng = RobotProblem(Roadmap(scenario)), np.random.default_rng(seed)
    centres, radii = problem.discs[:, :DISC_RADIUS], problem.discs[:, [DISC_RADIUS]]
    low, high = (centres - radii).min(axis=0), (centres + radii).max(axis=0)
    points, parents = np.empty((iterations + 1, 2)), np.full(iterations + 1, -1)
    gammas = np.empty((iterations + 1, len(centres)))
    sensed = np.empty(gammas.shape, dtype=bool)  # anywhere from the root to each vertex
    cycle, work = np.empty(2 * iterations + 3, dtype=np.int64), problem.blocks.workspace(iterations)
    best, deadline = math.inf, time.monotonic() + seconds
    for new in range(iterations + 1):
        points[new] = rng.uniform(low, high) if new else centres[0]
        if new:
            gaps = np.hypot(*(points[:new] - points[new]).T)
            nearest = np.argmin(gaps)
            points[new] += (points[nearest] - points[new]) * max(0.0, 1 - 0.999999 / gaps[nearest])
        gammas[new] = np.maximum(0, 1 - ((points[new] - centres) ** 2 / radii**2).sum(axis=1))
        near = np.flatnonzero(np.hypot(*(points[:new] - points[new]).T) <= 1)
        cost, a, b = _cheapest(problem.blocks, work, gammas, sensed, parents, near, new, cycle)
        if cost < best:
            best = cost
            yield problem.to_metres(points[cycle[: _trace(parents, new, a, b, cycle)]])
        if cost < math.inf:
            parents[new] = a
        elif new:
            near = near[np.argsort(np.hypot(*(points[near] - points[new]).T))]
            parents[new] = near[np.argmax(sensed[near].sum(axis=1))]
        sensed[new] = (gammas[new] > 0) | (sensed[parents[new]] if new else False)
        if time.monotonic() > deadline:
            return


@numba.njit
def _trace(parents: Indices, new: int, a: int, b: int, cycle: Indices) -> int:
    """Write the cycle from `new` to a, through the tree to b. Returns its length."""
    cycle[0], front, back = new, 1, len(cycle)
    while a != b:  # a parent is older than its child, so the younger one climbs
        if a > b:
            cycle[front], front, a = a, front + 1, parents[a]
        else:
            back -= 1
            cycle[back], b = b, parents[b]
    cycle[front] = a
    for k in range(back, len(cycle)):
        front += 1
        cycle[front] = cycle[k]
    return front + 1


@numba.njit
def _cheapest(
    blocks: DecoupledBlocks,
    work: Workspace,
    gammas: Array,
    sensed: Array,
    parents: Indices,
    near: Indices,
    new: int,
    cycle: Indices,
) -> tuple[float, int, int]:
    """The cheapest cycle that the new vertex closes, and the two neighbours that it joins."""
    best, steps, seen = (math.inf, 0, 0), np.empty(len(cycle), np.int64), np.empty(len(cycle))
    for k, a in enumerate(near):
        for b in near[:k]:
            possible = True
            for i in range(gammas.shape[1]):
                possible &= sensed[a, i] or sensed[b, i] or gammas[new, i] > 0
            period, total = _trace(parents, new, a, b, cycle) if possible else 0, 0.0
            for i in range(gammas.shape[1]):
                count = 0
                for step in range(period):
                    steps[count], seen[count] = step, gammas[cycle[step], i]
                    count += seen[count] > 0
                own, quality = steps[:count], seen[:count]
                total += target_cost(
                    blocks, i, period, own, quality, work, seen[:0], steps, work.scalars
                )
                if total >= best[0]:
                    break
            if total < best[0]:
                best = (total, a, b)
    return best
