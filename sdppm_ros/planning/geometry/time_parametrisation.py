"""Time parametrisation of a route: straight legs, with a stop at every corner.

The paths keep every limit on motion by construction, so the searches start from them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...estimation.sensing import sense
from ...model.errors import InputError
from ...model.limits import MAX_PERIOD
from ...model.polyline import steps_of
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, Indices
from .roadmap import Roadmap
from .turns import Turns

SPARE = 1 - 1e-6  # the share of each limit that is used, which leaves a solver room inside them
REPAIRS = 30


def timed_tour(
    roadmap: Roadmap, order: Sequence[int] | Indices, hovers: Sequence[int] | Indices
) -> Array:
    """The closed path that visits the targets in `order`, staying `hovers` more steps at each."""
    legs = [roadmap.leg(i, j)[:-1] for i, j in zip(order, np.roll(order, -1), strict=True)]
    waits = np.zeros(sum(map(len, legs)), dtype=np.int64)
    waits[np.cumsum([0, *map(len, legs[:-1])])] = hovers
    targets = [roadmap.scenario.targets[i] for i in sorted(set(order))]
    return stop_and_go(roadmap.scenario, targets, np.vstack(legs), waits)


def stop_and_go(scenario: Scenario, targets: list[Target], corners: Array, waits: Indices) -> Array:
    """The closed path through `corners`, waiting longer where a turn or a `min_dwell` needs it."""
    slow = [target for target in targets if target.min_dwell]
    for _ in range(REPAIRS):
        path, arrivals = _sample(scenario, corners, waits)
        steps, extras = _missing_waits(scenario, slow, path, arrivals)
        if not len(steps):
            break
        # A step that needs a wait is a corner already, or becomes one.
        before = np.searchsorted(arrivals, steps, side="right") - 1
        at_corner = steps <= arrivals[before] + waits[before]
        added = np.zeros_like(waits)
        np.maximum.at(added, before[at_corner], extras[at_corner])
        corners = np.insert(corners, before[~at_corner] + 1, path[steps[~at_corner]], axis=0)
        waits = np.insert(waits + added, before[~at_corner] + 1, extras[~at_corner])
    return path


def leg_shares(scenario: Scenario, length: float) -> Array:
    """The share of a straight leg that is done at the start of each of its steps.

    The first and last steps are at most half the acceleration limit, so any corner may follow.
    """
    fastest = scenario.step_length * SPARE
    count = max(1, math.ceil(length / fastest))
    if scenario.robot.max_acceleration is None or not length:
        check_period(scenario, count)
        return np.arange(count) / count
    gain = scenario.robot.max_acceleration * scenario.step_time**2 * SPARE
    count = max(count, math.floor(scenario.robot.travel_time(length) / scenario.step_time) - 2)
    while True:
        check_period(scenario, count)
        ramp = gain * (np.arange(count) + 0.5)
        speeds = np.minimum(fastest, np.minimum(ramp, ramp[::-1]))
        if speeds.sum() >= length:
            shares: Array = (np.cumsum(speeds) - speeds) / speeds.sum()
            return shares
        count += 1


def _sample(scenario: Scenario, corners: Array, waits: Indices) -> tuple[Array, Indices]:
    """The waypoints, and the step at which each corner is reached."""
    legs = steps_of(corners)
    lengths = np.hypot(*legs.T)
    check_period(scenario, lengths.sum() / scenario.step_length + waits.sum(dtype=float))
    shares, period = [], 0
    for length, wait in zip(lengths.tolist(), waits.tolist(), strict=True):
        shares.append(np.concatenate([np.zeros(wait), leg_shares(scenario, length)]))
        check_period(scenario, period := period + len(shares[-1]))
    counts = np.array([len(share) for share in shares])
    leg = np.repeat(np.arange(len(corners)), counts)
    return corners[leg] + np.concatenate(shares)[:, None] * legs[leg], np.cumsum(counts) - counts


def _missing_waits(
    scenario: Scenario, slow: list[Target], path: Array, arrivals: Indices
) -> tuple[Indices, Indices]:
    """The rising steps at which the robot must wait longer, and by how many steps."""
    extra = np.zeros(len(path), dtype=np.int64)
    if scenario.robot.max_turn_rate is not None:
        turns = Turns.along(path, scenario.step_length)
        corner = arrivals[np.searchsorted(arrivals, turns.moving, side="right") % len(arrivals)]
        per_step = scenario.robot.max_turn_rate * scenario.step_time * SPARE
        np.maximum.at(extra, corner, turns.shortfall(per_step))
    for target, sensing in zip(slow, sense(slow, path), strict=True):
        for first, length in zip(*sensing.stays(), strict=True):
            stay = np.arange(first, first + length + 1) % len(path)
            best = stay[np.argmax(target.quality(path[stay]) + np.isin(stay, arrivals))]
            extra[best] = max(extra[best], scenario.dwell_steps(target) - length)
    return np.flatnonzero(extra), extra[extra > 0]


def check_period(scenario: Scenario, steps: float) -> None:
    """Refuse a lap of more steps than the limit."""
    if steps > MAX_PERIOD:
        raise InputError(
            f"a lap would take {steps:.3g} steps or more, and the limit is {MAX_PERIOD}. Raise "
            f"max_speed ({scenario.robot.max_speed:g} m/s) or step_time ({scenario.step_time:g} s)"
        )
