"""The surrogate model of a visiting sequence: what a robot would read if it flew from stop to stop.

A visit is one integer, for a target and a level. From FLY_BYS up, each level is one more step of
hovering at the stop. Below it the robot turns short of the centre, further out at each level.
Legs are not rounded to whole steps. A target is read only during its own visits, unless its disc
is so wide that it holds another's stop: then it is read from every straight leg too.
The units are those of `RobotProblem`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices, Mask
from ...geometry.tour import distance
from ...jit import inner
from ...problem.schedule import DISC_RADIUS, DISC_X, DISC_Y
from ...problem.sensor_kernel import quality

LEVELS = 1 << 20  # a visit is target · LEVELS + level
DEPTHS = (0.85, 0.7, 0.5, 0.3)  # where a fly-by turns, in radii from the centre
FLY_BYS = len(DEPTHS)
STANDOFF = 3  # one more column of `Surrogate.discs`: from each stop to its centre
# The rows of `Surrogate.visit_table`: the steps to the next visit, the distance from the centre at
# the turn, the cosine of half the corner's angle, the step at which the visit starts, and where.
LEG, OFFSET, HALF_TURN_COSINE, ARRIVAL, TURN_X, TURN_Y, VISIT_ROWS = range(7)
STRAIGHT = 1.1  # a route that is longer than this many straight lines is not read from


class Surrogate(NamedTuple):
    """The roadmap as the model sees it, and scratch space for one sequence."""

    discs: Array  # (n, 4), with each target's stop and reach in place of its centre and radius
    sensors: Array  # the problem's own discs
    is_wide: Mask  # (n,)
    table: Array  # (n, n): the routes' lengths; empty where all are straight
    braking: float  # the steps that a leg loses to the limit on acceleration
    visit_table: Array  # (VISIT_ROWS, visits)
    links: Indices  # (2, visits): each target's first visit, and each visit's next to that target
    starts: Indices  # (n + 1,), with the next two as in `PathReadings`
    steps: Indices
    gammas: Array


@inner
def time_visits(surrogate: Surrogate, visits: Indices) -> float:
    """Work out when each visit starts. Returns the lap's length in steps."""
    discs, visit_table, count = surrogate.discs, surrogate.visit_table, len(visits)
    for v in range(count):
        here, after = visits[v] // LEVELS, visits[v + 1 if v + 1 < count else 0] // LEVELS
        visit_table[LEG, v] = distance(discs, surrogate.table, here, after)
    for v in range(count):
        here, level = visits[v] // LEVELS, visits[v] % LEVELS
        visit_table[OFFSET, v], visit_table[HALF_TURN_COSINE, v] = discs[here, STANDOFF], 0.0
        visit_table[TURN_X, v], visit_table[TURN_Y, v] = discs[here, DISC_X], discs[here, DISC_Y]
        if level < FLY_BYS:
            before, after = visits[v - 1] // LEVELS, visits[(v + 1) % count] // LEVELS
            back, ahead = visit_table[LEG, (v - 1) % count] + 1e-9, visit_table[LEG, v] + 1e-9
            here_x, here_y = discs[here, DISC_X], discs[here, DISC_Y]
            x = (discs[before, DISC_X] - here_x) / back + (discs[after, DISC_X] - here_x) / ahead
            y = (discs[before, DISC_Y] - here_y) / back + (discs[after, DISC_Y] - here_y) / ahead
            visit_table[OFFSET, v] = max(
                visit_table[OFFSET, v], DEPTHS[level] * discs[here, DISC_RADIUS]
            )
            visit_table[HALF_TURN_COSINE, v] = math.sqrt(x * x + y * y) / 2
            inset = visit_table[OFFSET, v] - discs[here, STANDOFF]
            visit_table[TURN_X, v] += inset * x / (2 * visit_table[HALF_TURN_COSINE, v] + 1e-9)
            visit_table[TURN_Y, v] += inset * y / (2 * visit_table[HALF_TURN_COSINE, v] + 1e-9)
    clock = 0.0
    for v in range(count):
        for end in (v, v + 1 if v + 1 < count else 0):
            inset = visit_table[OFFSET, end] - discs[visits[end] // LEVELS, STANDOFF]
            visit_table[LEG, v] -= inset * visit_table[HALF_TURN_COSINE, end]
        visit_table[LEG, v] = max(
            1.0, visit_table[LEG, v] + min(surrogate.braking, visit_table[LEG, v])
        )
        visit_table[ARRIVAL, v] = clock
        clock += visit_table[LEG, v] + max(0, visits[v] % LEVELS - FLY_BYS)
    return clock


@inner
def list_readings(surrogate: Surrogate, visits: Indices, members: Indices) -> bool:
    """After `time_visits`, list the readings of `members`. Returns whether there was room."""
    visit_table, (first, later) = surrogate.visit_table, (surrogate.links[0], surrogate.links[1])
    for i in members:
        first[i] = -1
    for v in range(len(visits) - 1, -1, -1):
        later[v], first[visits[v] // LEVELS] = first[visits[v] // LEVELS], v
    found = 0
    for k, i in enumerate(members):
        surrogate.starts[k], radius, v = found, surrogate.discs[i, DISC_RADIUS], first[i]
        if surrogate.is_wide[i]:
            found, v = _list_passing(surrogate, visits, i, found), -1
            if found < 0:
                return False
        while v >= 0:
            offset, hover = visit_table[OFFSET, v], max(0, visits[v] % LEVELS - FLY_BYS)
            coming = int(min(radius, (visit_table[LEG, v - 1 if v else len(visits) - 1] - 1) / 2))
            going = int(min(radius, (visit_table[LEG, v] - 1) / 2))
            if found + coming + hover + going >= len(surrogate.steps):
                return False
            for step in range(-coming, hover + going + 1):
                way = max(0, -step, step - hover)
                square = offset * offset + way * (
                    way + 2 * offset * visit_table[HALF_TURN_COSINE, v]
                )
                gamma = quality(surrogate.sensors, i, square, False)[0]
                if gamma > 0 and square < radius * radius:
                    surrogate.steps[found] = int(visit_table[ARRIVAL, v]) + step
                    surrogate.gammas[found] = gamma
                    found += 1
            v = later[v]
    surrogate.starts[len(members)] = found
    return True


@inner
def _list_passing(surrogate: Surrogate, visits: Indices, i: int, found: int) -> int:
    """List target i's readings from the whole lap, after `found` others. Returns all, or −1."""
    visit_table, sensors, count = surrogate.visit_table, surrogate.sensors, len(visits)
    reach, last = surrogate.discs[i, DISC_RADIUS], -1
    for v in range(count):
        after = v + 1 if v + 1 < count else 0
        x, y = (
            visit_table[TURN_X, v] - sensors[i, DISC_X],
            visit_table[TURN_Y, v] - sensors[i, DISC_Y],
        )
        dx = visit_table[TURN_X, after] - visit_table[TURN_X, v]
        dy = visit_table[TURN_Y, after] - visit_table[TURN_Y, v]
        length, leg = math.sqrt(dx * dx + dy * dy), visit_table[LEG, v]
        if x * x + y * y > (reach + length) ** 2:
            continue
        here, there = visits[v] // LEVELS, visits[after] // LEVELS
        stops = surrogate.discs
        is_read = (
            here == i
            or there == i
            or distance(stops, surrogate.table, here, there)
            <= (STRAIGHT * distance(stops, surrogate.table[:0], here, there))
        )
        hover, arrival = max(0, visits[v] % LEVELS - FLY_BYS), visit_table[ARRIVAL, v]
        for step in range(hover + (int(arrival + leg) - int(arrival) if is_read else 1)):
            share = max(0, step - hover) / leg
            square = (x + share * dx) ** 2 + (y + share * dy) ** 2
            if square < reach * reach and int(arrival) + step > last:
                if found == len(surrogate.steps):
                    return -1
                surrogate.steps[found] = last = int(arrival) + step
                surrogate.gammas[found] = quality(sensors, i, square, False)[0]
                found += 1
    return found
