"""Retell a lap as the straight legs and holds that an autopilot's mission can express."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.periodic import evaluate
from ..model.errors import InputError, NoPlanError
from ..model.plan import Plan
from ..model.scenario import Scenario
from ..model.values import Array
from ..planning.checks import unmet_demands
from ..planning.geometry.sortie import Sortie, shortfall, sorties

TOLERANCES = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01)
"""How far the mission may stray from the plan at any moment, as shares of the least radius."""
GOOD_ENOUGH = 1.005
SLOWEST = 0.2
"""m/s. Autopilots ignore or raise lower speeds, so a slower creep becomes a move and a hold."""
MOST_LAPS = 32_767
"""ArduPilot stores a jump's count in 16 bits."""


@dataclass(frozen=True, eq=False)
class Leg:
    """Go straight to `end` at `speed`, and stay for `hold` seconds: whole ones, for ArduPilot."""

    end: Array
    speed: float
    hold: int = 0


@dataclass(frozen=True, eq=False)
class Mission:
    """From home to the lap's start, the lap so many times, and home again.

    `flown` is what the lap amounts to for the robot's own targets, at each step.
    """

    home: Array
    way_out: list[Leg]
    lap: list[Leg]
    way_back: list[Leg]
    laps: int
    flown: Plan


def plan_sortie(plan: Plan, robot: int, laps: int | None, most_items: int) -> Mission:
    """The simplest sortie that costs within 0.5% of the plan, or else the best that fits.

    A mission spends an item on each leg and on each change of speed, and three more.
    """
    scenario = _own_scenario(plan, robot)
    sortie = sorties(plan)[robot]
    path = np.roll(plan.paths[robot], -sortie.entry, axis=0)
    corners, speed = sortie.way, scenario.robot.max_speed
    way_back = [Leg(corner, speed) for corner in corners[1:]]
    goal = GOOD_ENOUGH * evaluate(scenario, [path]).cost
    radius = min((target.radius for target in scenario.targets), default=scenario.step_length)
    tried, sizes = [], []
    for share in TOLERANCES:
        lap = _legs(scenario, path, share * radius)
        sizes.append(_items(lap) + 2 * len(corners) + 4)
        if sizes[-1] <= most_items:
            flown = evaluate(scenario, [_sampled(lap, scenario.step_time)])
            tried.append(((any(unmet_demands(flown)), flown.cost), lap, flown))
            if tried[-1][0] <= (False, goal):
                break
    if not tried or min(rank[1] for rank, _, _ in tried) == math.inf > goal:
        needed = next((size for size in sizes if size > most_items), sizes[-1])
        raise NoPlanError(
            f"a mission of {most_items} items cannot serve every target; "
            f"try --max-items {needed} if the autopilot holds that many, or use more robots"
        )
    _, lap, flown = min(tried, key=lambda candidate: candidate[0])
    way_out = [*(Leg(c, speed) for c in corners[-2:0:-1]), Leg(path[0], speed, lap[-1].hold)]
    count = _lap_count(plan.scenario, replace(sortie, lap=lap_seconds(lap)), laps)
    return Mission(corners[-1], way_out, lap, way_back, count, flown)


def lap_seconds(lap: Sequence[Leg]) -> float:
    """How long one lap takes if the vehicle changes speed at once."""
    return float(_timetable(lap)[0][-1])


def _own_scenario(plan: Plan, robot: int) -> Scenario:
    """One robot with its targets, less the limits that the autopilot now sees to."""
    scenario = plan.scenario
    owned = zip(scenario.targets, plan.owners, strict=True)
    alone = replace(
        scenario.robot, count=1, max_acceleration=None, max_turn_rate=None, endurance=None
    )
    return replace(scenario, robot=alone, targets=[t for t, owner in owned if owner == robot])


def _lap_count(scenario: Scenario, sortie: Sortie, asked: int | None) -> int:
    if asked is not None and not 1 <= asked <= MOST_LAPS:
        raise InputError(f"--laps must be from 1 to {MOST_LAPS}, not {asked}")
    laps = asked or min(MOST_LAPS, sortie.laps or 1)
    what = f"a flight of {laps} lap{'s' * (laps > 1)}"
    if fault := shortfall(scenario.robot, sortie.duration(laps), what):
        raise NoPlanError(f"{fault}; {sortie.laps} would fit")
    return laps


def _legs(scenario: Scenario, path: Array, tolerance: float) -> list[Leg]:
    """The lap from `path[0]` and back to it."""
    closed, top = np.vstack([path, path[:1]]), scenario.robot.max_speed
    steps = _key_steps(scenario, closed, tolerance)
    legs = [Leg(closed[0], top)]  # collects any hold with which the lap opens
    here, lag = closed[0], 0.0
    for before, step, after in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
        seconds = (step - before) * scenario.step_time + lag
        length = float(np.linalg.norm(closed[step] - here))
        is_creep = length < tolerance / 2 and step < len(path)
        if length == 0 or (is_creep and _clear(scenario, here, closed[after])):
            legs[-1] = replace(legs[-1], hold=legs[-1].hold + max(0, round(seconds)))
            lag = seconds - max(0, round(seconds))
            continue
        too_slow = math.ceil(seconds - length / min(SLOWEST, top / 2) - 1e-9)
        hold = max(0, min(too_slow, math.floor(seconds - length / top + 1e-9)))
        speed = top if length >= top * (seconds - hold) else length / (seconds - hold)
        legs.append(Leg(closed[step], top if speed > 0.995 * top else speed, hold))
        here, lag = closed[step], seconds - hold - length / legs[-1].speed
    if len(legs) == 1:
        return [replace(legs[0], hold=max(1, legs[0].hold))]
    return [*legs[1:-1], replace(legs[-1], hold=legs[-1].hold + legs[0].hold)]


def _key_steps(scenario: Scenario, closed: Array, tolerance: float) -> list[int]:
    """Douglas-Peucker in space and time: between key steps the robot moves at one velocity."""
    keep, stretches = {0, len(closed) - 1}, [(0, len(closed) - 1)]
    while stretches:
        first, last = stretches.pop()
        if last - first < 2:
            continue
        steady = np.linspace(closed[first], closed[last], last - first + 1)
        strays = np.linalg.norm(closed[first : last + 1] - steady, axis=1)[1:-1]
        if strays.max() > tolerance or not _clear(scenario, closed[first], closed[last]):
            split = first + 1 + int(strays.argmax())
            keep.add(split)
            stretches += [(first, split), (split, last)]
    return sorted(keep)


def _clear(scenario: Scenario, start: Array, end: Array) -> bool:
    return scenario.site.is_open or scenario.site.is_clear([start, end], scenario.robot.clearance)


def _items(lap: Sequence[Leg]) -> int:
    return len(lap) + len(list(itertools.groupby(leg.speed for leg in lap)))


def _timetable(lap: Sequence[Leg]) -> tuple[Array, Array]:
    """The times of each departure and arrival, and the places at those times."""
    places = np.repeat([leg.end for leg in (lap[-1], *lap)], 2, axis=0)[1:]
    travel = np.linalg.norm(np.diff(places[::2], axis=0), axis=1) / [leg.speed for leg in lap]
    seconds = np.column_stack([travel, [leg.hold for leg in lap]])
    return np.append(0, np.cumsum(seconds)), places


def _sampled(lap: Sequence[Leg], step_time: float) -> Array:
    """Where the vehicle is at each step of a lap, whose time is rounded to whole steps."""
    times, places = _timetable(lap)
    steps = np.linspace(0, times[-1], max(1, round(times[-1] / step_time)), endpoint=False)
    return np.column_stack([np.interp(steps, times, axis) for axis in places.T])
