"""Local search on a list of waypoints: one small edit at a time, kept if it gains."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .autopilots.base import LONGEST_HOLD, Waypoint
from .boundaries import Route

LEAST_GAIN = 2e-4  # of merit, whose unit is log(cost)
STRIDES = (1.0, 1.0, 0.4, 0.4, 0.15)  # for each pass, as shares of the first
MOST_REPEATS = 4


class Trial(NamedTuple):
    """A route and its merit, of which less is better."""

    merit: float
    route: Route


Judge = Callable[[list[Waypoint]], Trial]


def descend(
    best: Trial, judge: Judge, stride: float, tries: int, fixed: tuple[int, int] = (0, 0)
) -> Trial:
    """The best that is found from `best` in so many `tries`.

    Waypoints move by `stride` metres at first, or not at all if that is 0. The numbers `fixed` of
    them at the start and at the end stay as they are.
    """
    for share in STRIDES:
        number = fixed[0]
        while number < len(waypoints := best.route.waypoints) - fixed[1]:
            may_merge = not fixed[1] or number + 1 < len(waypoints) - fixed[1]
            for edited in _edits(waypoints, number, share * stride, may_merge):
                if (tries := tries - 1) < 0:
                    return best
                if (trial := judge(edited)).merit < best.merit - LEAST_GAIN:
                    best = trial
                    break
            else:
                number += 1
    return best


def descend_together(best: Trial, judge: Judge, stride: float) -> Trial:
    """Move all corners in or out, and change all holds. It takes few tries however long the lap."""
    for outward, longer in (-stride, 0), (stride, 0), (-stride / 3, 0), (0, -1), (0, 1):
        for _ in range(MOST_REPEATS):
            waypoints = best.route.waypoints
            edited = [
                Waypoint(position + outward * _outward(waypoints, k), hold and hold + longer)
                for k, (position, hold) in enumerate(waypoints)
            ]
            if (trial := judge(edited)).merit > best.merit - LEAST_GAIN:
                break
            best = trial
    return best


def _edits(
    waypoints: list[Waypoint], number: int, stride: float, may_merge: bool
) -> Iterator[list[Waypoint]]:
    """Leave a waypoint out, merge it with the next, change its hold, or move it."""
    count, head, tail = len(waypoints), waypoints[:number], waypoints[number + 1 :]
    before, here, after, beyond = (waypoints[(number + k) % count] for k in (-1, 0, 1, 2))
    if count > 1:
        yield head + tail
    if count > 1 and may_merge:
        for place in _meetings(before.position, here.position, after.position, beyond.position):
            merged = Waypoint(place, min(here.hold + after.hold, LONGEST_HOLD))
            yield [*head, merged, *tail[1:]] if tail else [merged, *head[1:]]
    step = 1 + here.hold // 5
    for hold in dict.fromkeys((here.hold + step, here.hold - step, 0, here.hold + 3)):
        if hold != here.hold and 0 <= hold <= LONGEST_HOLD:
            yield [*head, Waypoint(here.position, hold), *tail]
    outward = _outward(waypoints, number)
    for turn in (1, -1, 1j, -1j) if stride else ():
        yield [*head, Waypoint(here.position + stride * turn * outward, here.hold), *tail]


def _meetings(before: complex, first: complex, second: complex, after: complex) -> list[complex]:
    """Places for one corner in place of two near ones: where the outer legs meet, and half-way."""
    coming, between, going = first - before, second - first, after - second
    if abs(between) > max(abs(coming), abs(going)) / 2:
        return []
    places, across = [(first + second) / 2], (coming.conjugate() * going).imag
    if across:
        onward = coming * (between.conjugate() * going).imag / across
        places += [first + onward] if abs(onward) < 2 * abs(between) else []
    return places[::-1]


def _outward(waypoints: list[Waypoint], number: int) -> complex:
    """The direction that halves a corner, and points away from both its legs."""
    before, here, after = (waypoints[(number + k) % len(waypoints)].position for k in (-1, 0, 1))
    return _unit(_unit(here - before) + _unit(here - after))


def _unit(z: complex) -> complex:
    """East for 0, so that a lone waypoint too has a direction to move in."""
    return cmath.exp(1j * cmath.phase(z))
