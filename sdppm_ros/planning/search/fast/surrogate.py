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
from ...cost.blocks import PathReadings
from ...geometry.tour import distance
from ...jit import inner, uint
from ...problem.schedule import DISC_RADIUS, DISC_X, DISC_Y
from ...problem.sensor_kernel import to_qualities

LEVELS = 1 << 20  # a visit is target · LEVELS + level
DEPTHS = (0.85, 0.7, 0.5, 0.3)  # where a fly-by turns, in radii from the centre
FLY_BYS = len(DEPTHS)
STANDOFF = 3  # one more column of `Surrogate.discs`: from each stop to its centre
# The rows of `Surrogate.visit_table`: the steps to the next visit, the distance from the centre at
# the turn, the cosine of half the corner's angle, the step at which the visit starts, and the sum
# of the unit vectors along the corner's two legs.
LEG, OFFSET, HALF_TURN_COSINE, ARRIVAL, INWARD_X, INWARD_Y = range(6)
# Only for wide discs: where the turn is, the unit vector to the next, the way that one step makes,
# and whether that leg is straight.
TURN_X, TURN_Y, AHEAD_X, AHEAD_Y, PACE, IS_STRAIGHT, VISIT_ROWS = range(6, 13)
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
    readings: PathReadings


@inner
def time_visits(surrogate: Surrogate, visits: Indices) -> float:
    """Work out when each visit starts. Returns the lap's length in steps."""
    discs, table, count = surrogate.discs, surrogate.visit_table, len(visits)
    for v in range(count):
        here, after = visits[v] // LEVELS, visits[v + 1 if v + 1 < count else 0] // LEVELS
        table[LEG, v] = distance(discs, surrogate.table, here, after)
    for v in range(count):
        here, level = visits[v] // LEVELS, visits[v] % LEVELS
        x, y, offset = 0.0, 0.0, discs[here, STANDOFF]
        if level < FLY_BYS:
            last = v - 1 if v else count - 1
            before, after = visits[last] // LEVELS, visits[v + 1 if v + 1 < count else 0] // LEVELS
            back, ahead = 1 / (table[LEG, last] + 1e-9), 1 / (table[LEG, v] + 1e-9)
            here_x, here_y = discs[here, DISC_X], discs[here, DISC_Y]
            x = (discs[before, DISC_X] - here_x) * back + (discs[after, DISC_X] - here_x) * ahead
            y = (discs[before, DISC_Y] - here_y) * back + (discs[after, DISC_Y] - here_y) * ahead
            offset = max(offset, DEPTHS[level] * discs[here, DISC_RADIUS])
        table[OFFSET, v], table[HALF_TURN_COSINE, v] = offset, math.sqrt(x * x + y * y) / 2
        table[INWARD_X, v], table[INWARD_Y, v] = x, y
    clock = 0.0
    for v in range(count):
        leg = table[LEG, v]
        for end in (v, v + 1 if v + 1 < count else 0):
            inset = table[OFFSET, end] - discs[visits[end] // LEVELS, STANDOFF]
            leg -= inset * table[HALF_TURN_COSINE, end]
        table[LEG, v], table[ARRIVAL, v] = max(1.0, leg + min(surrogate.braking, leg)), clock
        clock += table[LEG, v] + _hover(visits[v])
    return clock


@inner
def list_readings(surrogate: Surrogate, visits: Indices, members: Indices) -> bool:
    """After `time_visits`, list the readings of `members`. Returns whether there was room."""
    table, (first, later) = surrogate.visit_table, (surrogate.links[0], surrogate.links[1])
    (starts, steps, gammas), found, any_is_wide = surrogate.readings, 0, False
    for i in members:
        first[i] = -1
        any_is_wide |= surrogate.is_wide[i]
    for v in range(len(visits) - 1, -1, -1):
        later[v], first[visits[v] // LEVELS] = first[visits[v] // LEVELS], v
    if any_is_wide:
        _place_legs(surrogate, visits)
    for k, i in enumerate(members):
        starts[k], radius, v = found, surrogate.discs[i, DISC_RADIUS], first[i]
        if surrogate.is_wide[i]:
            found, v = _list_passing(surrogate, visits, i, found), -1
            if found < 0:
                return False
        while v >= 0:
            offset, hover, arrival = table[OFFSET, v], _hover(visits[v]), int(table[ARRIVAL, v])
            coming = int(min(radius, (table[LEG, v - 1 if v else len(visits) - 1] - 1) / 2))
            going = int(min(radius, (table[LEG, v] - 1) / 2))
            if found + coming + hover + going >= len(steps):
                return False
            slant = 2 * offset * table[HALF_TURN_COSINE, v]
            for step in range(-coming, hover + going + 1):
                way = max(0, -step, step - hover)
                square = offset * offset + way * (way + slant)
                if square < radius * radius:
                    steps[uint(found)] = arrival + step
                    gammas[uint(found)] = square
                    found += 1
            v = later[v]
        to_qualities(surrogate.sensors, i, gammas, starts[k], found)
    starts[len(members)] = found
    return True


@inner
def _hover(visit: int) -> int:
    return max(0, visit % LEVELS - FLY_BYS)


@inner
def _place_legs(surrogate: Surrogate, visits: Indices) -> None:
    """Fill the rows of the table that only wide discs need."""
    discs, table, count = surrogate.discs, surrogate.visit_table, len(visits)
    for v in range(count):
        here = visits[v] // LEVELS
        inset = (table[OFFSET, v] - discs[here, STANDOFF]) / (2 * table[HALF_TURN_COSINE, v] + 1e-9)
        table[TURN_X, v] = discs[here, DISC_X] + inset * table[INWARD_X, v]
        table[TURN_Y, v] = discs[here, DISC_Y] + inset * table[INWARD_Y, v]
    for v in range(count):
        after = v + 1 if v + 1 < count else 0
        x = table[TURN_X, after] - table[TURN_X, v] + 1e-9
        y = table[TURN_Y, after] - table[TURN_Y, v]
        length = math.sqrt(x * x + y * y)
        table[AHEAD_X, v], table[AHEAD_Y, v] = x / length, y / length
        table[PACE, v], table[IS_STRAIGHT, v] = length / table[LEG, v], True
        if len(surrogate.table):
            here, there = visits[v] // LEVELS, visits[after] // LEVELS
            line = distance(discs, surrogate.table[:0], here, there)
            table[IS_STRAIGHT, v] = surrogate.table[here, there] <= STRAIGHT * line


@inner
def _list_passing(surrogate: Surrogate, visits: Indices, i: int, found: int) -> int:
    """List the steps and d² of target i's readings on the whole lap, after `found` others.

    Returns the number of all, or −1 if there is no room.
    """
    table, count, last = surrogate.visit_table, len(visits), -1
    centre_x, centre_y = surrogate.sensors[i, DISC_X], surrogate.sensors[i, DISC_Y]
    reach = surrogate.discs[i, DISC_RADIUS]
    for v in range(count):
        x, y = centre_x - table[TURN_X, v], centre_y - table[TURN_Y, v]
        along = x * table[AHEAD_X, v] + y * table[AHEAD_Y, v]
        across = x * table[AHEAD_Y, v] - y * table[AHEAD_X, v]
        pace, leg, arrival = table[PACE, v], table[LEG, v], table[ARRIVAL, v]
        if max(abs(across), -along, along - pace * leg) >= reach:
            continue
        is_own = i in (visits[v] // LEVELS, visits[v + 1 if v + 1 < count else 0] // LEVELS)
        hover, start = _hover(visits[v]), int(arrival)
        steps = hover + (int(arrival + leg) - start if is_own or table[IS_STRAIGHT, v] else 1)
        skipped = hover + int((along - reach) / pace) if along > reach else 0
        for step in range(max(skipped, last + 1 - start), steps):
            past = max(0, step - hover) * pace - along
            if past >= reach:
                break
            if past * past + across * across < reach * reach:
                if found == len(surrogate.readings.steps):
                    return -1
                surrogate.readings.steps[uint(found)] = last = start + step
                surrogate.readings.gammas[uint(found)] = past * past + across * across
                found += 1
    return found
