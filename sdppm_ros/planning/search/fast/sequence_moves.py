"""Random changes to itineraries. Each is a row of integers: the number of visits, then those."""

from __future__ import annotations

import math

from ....model.values import Array, Indices
from ...geometry.tour import distance
from ...jit import inner
from .surrogate import LEVELS, Sketch


@inner
def shuffle(
    sketch: Sketch, near: Indices, needed: Array, route: Indices, v: int, other: int, draw: Array
) -> bool:
    """Change one route at visit v, or add a visit to target `other`. Returns whether it changed."""
    count, visits = route[0], route[1:]
    kind, target = draw[0], visits[v] // LEVELS
    if kind < 0.35:
        level = visits[v] % LEVELS
        change = 1 + int(draw[1] ** 3 * (2 + level / 2))
        level = min(LEVELS - 1, level + change if draw[2] < 0.5 else level - change)
        visits[v] = target * LEVELS + max(0, level)
        return bool(level >= 0)
    if kind < 0.5:
        if count + 1 == len(route):
            return False
        level = visits[find(route, other, v) if find(route, other, v) >= 0 else v] % LEVELS
        insert(sketch, route, other * LEVELS + int(level * draw[1] * 1.3), v, 1 + int(8 * draw[2]))
        return True
    if kind < 0.62:
        if count == 1 or (needed[target] and find(route, target, v + 1) == v):
            return False
        remove(route, v)
        return True
    if count < 3:
        return False
    # Bring visit v next to a near target's, or any other, by reversing or by moving a stretch.
    w = find(route, near[target, int(draw[1] ** 2 * near.shape[1])], int(draw[2] * count))
    w = int(draw[2] * count) if w < 0 or draw[3] < 0.25 else w
    span = (w - v) % count
    if kind < 0.78:
        _reverse(route, v + (draw[4] < 0.5), span)
        return bool(span > 1)
    length = 1 + int(3 * draw[4] ** 2)
    passed = span - length + (draw[5] < 0.5)
    if passed < 1:
        return False
    _reverse(route, v, length + passed)
    _reverse(route, v, passed)
    if draw[3] > 0.6:
        _reverse(route, v + passed, length)
    return True


@inner
def hand_over(sketch: Sketch, giver: Indices, taker: Indices, target: int) -> None:
    """Move a target from one route to where it adds the least way in another."""
    v = find(giver, target, 0)
    insert(sketch, taker, giver[1 + v], 0, taker[0])
    while v >= 0:
        remove(giver, v)
        v = find(giver, target, 0)


@inner
def find(route: Indices, target: int, start: int) -> int:
    """The first visit to a target from `start` on, round the route; −1 if there is none."""
    for k in range(start, start + route[0]):
        v = k if k < route[0] else k - route[0]
        if route[1 + v] // LEVELS == target:
            return v
    return -1


@inner
def insert(sketch: Sketch, route: Indices, visit: int, start: int, tries: int) -> None:
    """Add a visit on the leg, of `tries` from `start` on, where it adds the least way."""
    count, target, best, least = route[0], visit // LEVELS, -1, math.inf
    for k in range(start, start + tries if count else start):
        a, b = route[1 + k % count] // LEVELS, route[1 + (k + 1) % count] // LEVELS
        way = -distance(sketch.discs, sketch.table, a, b)
        for end in (a, b):
            way += distance(sketch.discs, sketch.table, end, target) + 1e9 * (end == target)
        if way < least:
            best, least = k % count, way
    for v in range(count, best + 1, -1):
        route[1 + v] = route[v]
    route[0], route[2 + best] = count + 1, visit


@inner
def remove(route: Indices, v: int) -> None:
    """Take out visit v."""
    route[0] -= 1
    for k in range(1 + v, 1 + route[0]):
        route[k] = route[k + 1]


@inner
def _reverse(route: Indices, start: int, length: int) -> None:
    for k in range(length // 2):
        a, b = 1 + (start + k) % route[0], 1 + (start + length - 1 - k) % route[0]
        route[a], route[b] = route[b], route[a]
