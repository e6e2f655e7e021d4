"""The rough model of an itinerary: what a robot would read if it flew from stop to stop.

A visit is one integer, for a target and a level. From GRAZES up, each level is one more step of
hovering at the stop. Below it the robot turns short of the centre, further out at each level.
Legs are not rounded to whole steps, and no reading is counted but that of the visited target.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices
from ...geometry.tour import distance
from ...jit import inner
from ...problem.schedule import RADIUS, X, Y

LEVELS = 1 << 20  # a visit is target · LEVELS + level
DEPTHS = (0.85, 0.7, 0.5, 0.3)  # where a grazing visit turns, in radii from the centre
GRAZES = len(DEPTHS)
STANDOFF, HOME = 3, 4  # more columns of `Sketch.discs`: from each stop to its centre, and to home
LEG, OFFSET, SHARPNESS, CLOCK = range(4)  # the rows of `Sketch.shape`, with a column for each visit


class Sketch(NamedTuple):
    """The ground in steps, and scratch space.

    `discs` has each target's stop in place of its centre. `table` holds the ways between stops,
    or is empty if they are straight, and `toll` is the steps that a leg loses to braking.
    """

    discs: Array
    table: Array
    toll: float
    shape: Array
    links: Indices
    starts: Indices
    steps: Indices
    gammas: Array


@inner
def time_visits(sketch: Sketch, visits: Indices) -> float:
    """Work out when each visit starts. Returns the lap's length in steps."""
    discs, shape, count = sketch.discs, sketch.shape, len(visits)
    for v in range(count):
        here, after = visits[v] // LEVELS, visits[v + 1 if v + 1 < count else 0] // LEVELS
        shape[LEG, v] = distance(discs, sketch.table, here, after)
    for v in range(count):
        here, level = visits[v] // LEVELS, visits[v] % LEVELS
        shape[OFFSET, v], shape[SHARPNESS, v] = discs[here, STANDOFF], 0.0
        if level < GRAZES:
            before, after = visits[v - 1] // LEVELS, visits[(v + 1) % count] // LEVELS
            back, ahead = shape[LEG, (v - 1) % count] + 1e-9, shape[LEG, v] + 1e-9
            here_x, here_y = discs[here, X], discs[here, Y]
            x = (discs[before, X] - here_x) / back + (discs[after, X] - here_x) / ahead
            y = (discs[before, Y] - here_y) / back + (discs[after, Y] - here_y) / ahead
            shape[OFFSET, v] = max(shape[OFFSET, v], DEPTHS[level] * discs[here, RADIUS])
            shape[SHARPNESS, v] = math.sqrt(x * x + y * y) / 2  # the cosine of half the corner
    clock = 0.0
    for v in range(count):
        for end in (v, v + 1 if v + 1 < count else 0):
            inset = shape[OFFSET, end] - discs[visits[end] // LEVELS, STANDOFF]
            shape[LEG, v] -= inset * shape[SHARPNESS, end]
        shape[LEG, v] = max(1.0, shape[LEG, v] + min(sketch.toll, shape[LEG, v]))
        shape[CLOCK, v] = clock
        clock += shape[LEG, v] + max(0, visits[v] % LEVELS - GRAZES)
    return clock


@inner
def list_readings(sketch: Sketch, visits: Indices, members: Indices) -> bool:
    """After `time_visits`, list the readings of `members`. Returns whether there was room."""
    shape, (first, later) = sketch.shape, (sketch.links[0], sketch.links[1])
    for i in members:
        first[i] = -1
    for v in range(len(visits) - 1, -1, -1):
        later[v], first[visits[v] // LEVELS] = first[visits[v] // LEVELS], v
    found = 0
    for k, i in enumerate(members):
        sketch.starts[k], radius, v = found, sketch.discs[i, RADIUS], first[i]
        while v >= 0:
            offset, hover = shape[OFFSET, v], max(0, visits[v] % LEVELS - GRAZES)
            coming = int(min(radius, (shape[LEG, v - 1 if v else len(visits) - 1] - 1) / 2))
            going = int(min(radius, (shape[LEG, v] - 1) / 2))
            if found + coming + hover + going >= len(sketch.steps):
                return False
            for step in range(-coming, hover + going + 1):
                way = max(0, -step, step - hover)
                square = offset * offset + way * (way + 2 * offset * shape[SHARPNESS, v])
                if square < radius * radius:
                    sketch.steps[found] = int(shape[CLOCK, v]) + step
                    sketch.gammas[found] = 1 - square / (radius * radius)
                    found += 1
            v = later[v]
    sketch.starts[len(members)] = found
    return True
