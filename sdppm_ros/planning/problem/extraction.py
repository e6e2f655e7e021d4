"""Kernels that read a schedule back from a path, and write its speed and disc limits as cones."""

from __future__ import annotations

import math

from ...model.sensor import LEAST_QUALITY
from ...model.values import Array, Indices, Mask
from ..jit import inner, kernel
from .schedule import BOUND, CENTRE, MARGIN, MIX, RADIUS, ROUND, X, Y

FLOOR = LEAST_QUALITY + 10 * MARGIN
BLOCK = 24
LOOSE = -1.0  # as a floor: the waypoint may leave the disc, and then reads nothing


@kernel
def find_readings(
    path: Array,
    free: Mask,
    reach: float,
    discs: Array,
    boxes: Array,
    starts: Indices,
    steps: Indices,
    gammas: Array,
) -> int:
    """List the steps in each disc, or within `reach` of it if they are free, with their γ.

    Returns how many there are. If that is more than `steps` holds, it lists only the first ones.
    `boxes` is scratch space for a square round each BLOCK steps, so that far ones are skipped.
    """
    for block in range(len(boxes)):
        left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
        for k in range(block * BLOCK, min(len(path), (block + 1) * BLOCK)):
            left, right = min(left, path[k, 0]), max(right, path[k, 0])
            bottom, top = min(bottom, path[k, 1]), max(top, path[k, 1])
        boxes[block, 0], boxes[block, 1] = (right + left) / 2, (top + bottom) / 2
        boxes[block, 2] = max(right - left, top - bottom) / 2 + reach
    found = 0
    for i in range(len(discs)):
        starts[i], x, y, radius = found, discs[i, X], discs[i, Y], discs[i, RADIUS]
        for block in range(len(boxes)):
            if max(abs(boxes[block, 0] - x), abs(boxes[block, 1] - y)) > boxes[block, 2] + radius:
                continue
            for k in range(block * BLOCK, min(len(path), (block + 1) * BLOCK)):
                square = (path[k, 0] - x) ** 2 + (path[k, 1] - y) ** 2
                if square < (radius + reach * free[k]) ** 2:
                    if found < len(steps):
                        steps[found], gammas[found] = k, max(0.0, 1 - square / radius**2)
                    found += 1
    starts[len(discs)] = found
    return found


@kernel
def choose_floors(starts: Indices, gammas: Array, needed: Mask, held: Mask, floors: Array) -> None:
    """Keep the best reading of each `needed` target good, and every good one of a `held` target."""
    for i in range(len(needed)):
        best = starts[i]
        for j in range(starts[i], starts[i + 1]):
            if gammas[j] > gammas[best]:
                best = j
            if held[i] and gammas[j] >= LEAST_QUALITY:
                floors[j] = FLOOR
        if needed[i] and best < starts[i + 1]:
            floors[best] = FLOOR


@kernel
def write_cones(
    free: Mask,
    discs: Array,
    starts: Indices,
    steps: Indices,
    floors: Array,
    acceleration: float,
    slots: Indices,
    cone_steps: Indices,
    cones: Array,
) -> int:
    """Number the unknowns and write the cones into zeroed tables. Returns how many there are.

    The unknowns are the free steps that read a target, that follow a fixed one, or for which
    `slots` comes in as 0 and not −1. A leg of m steps between two of them is one cone.
    """
    period, count = len(free), 0
    for i in range(len(discs)):
        for j in range(starts[i], starts[i + 1]):
            k = steps[j]
            if free[k]:
                slots[k] = 0
                if floors[j] >= 0:
                    reach = discs[i, RADIUS] * math.sqrt(1 - floors[j])
                    cones[count, CENTRE], cones[count, CENTRE + 1] = discs[i, X], discs[i, Y]
                    count = _write(cone_steps, cones, count, (k, k, k), (1.0, 0.0, 0.0), reach)
    knots, last = 0, 0
    for k in range(period):
        if free[k] and (slots[k] == 0 or not free[k - 1]):
            slots[k], knots = knots, knots + 1
        else:
            slots[k] = -1
        if slots[k] >= 0 or not free[k]:
            last = k - period
    for k in range(period):
        if slots[k] >= 0 or not free[k]:
            before, after = last % period, k + 1 if k + 1 < period else 0
            if free[k] or free[before]:
                length = (k - last) * (1 - MARGIN)
                count = _write(cone_steps, cones, count, (k, before, k), (1.0, -1.0, 0.0), length)
            if acceleration < math.inf and (free[before] or free[k] or free[after]):
                limit = acceleration * (1 - MARGIN) - MARGIN / 2
                count = _write(
                    cone_steps, cones, count, (before, k, after), (1.0, -2.0, 1.0), limit
                )
            last = k
    return count


@inner
def _write(
    cone_steps: Indices,
    cones: Array,
    c: int,
    steps: tuple[int, int, int],
    mix: tuple[float, float, float],
    bound: float,
) -> int:
    for k in range(3):
        cone_steps[c, k], cones[c, MIX + k] = steps[k], mix[k]
    cones[c, BOUND], cones[c, ROUND] = bound, 1.0
    return c + 1
