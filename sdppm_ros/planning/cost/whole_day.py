"""What a plan achieves round the clock: over the full cycle of a sortie and a charge.

A robot reads on its laps, and on its way out and home. It reads nothing while it climbs, lands or
charges. The time away from the lap is rounded up to whole steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...estimation.periodic import target_cost
from ...estimation.sensing import Sensing, sense, sense_plan
from ...model.plan import Plan, targets_of
from ...model.polyline import interpolate
from ...model.robot import Robot
from ...model.scenario import Scenario, total_cost
from ...model.target import Target
from ...model.values import Array
from ..geometry.sortie import Sortie, transit_time
from .rota import in_turn

FIRST_LAPS = 4  # are worked out in full, and then twice as many, until each more adds the same
SETTLED = 1e-10


class WholeDay(NamedTuple):
    """Each robot's seconds in a cycle, and each target's cost and longest wait over its robot's."""

    cost: float
    cycles: list[float]
    costs: list[float]
    waits: list[float]


def has_whole_day(scenario: Scenario) -> bool:
    """Whether a scenario says enough for its full cycle to be known."""
    robot = scenario.robot
    return robot.charge_time is not None and bool(robot.endurance) and bool(scenario.targets)


def may_charge_in_turn(scenario: Scenario) -> bool:
    """Whether a team's charges are known, and where each robot then is."""
    robot = scenario.robot
    return has_whole_day(scenario) and robot.count > 1 and bool(robot.charge_time and robot.homes)


def steps_away(scenario: Scenario, commute: float) -> int:
    """The steps from leaving the lap to joining it again, with a commute of so many seconds."""
    return math.ceil((commute + (scenario.robot.charge_time or 0.0)) / scenario.step_time - 1e-9)


def whole_day(plan: Plan, sorties: list[Sortie], waits_only: bool = False) -> WholeDay:
    """The exact steady state. A sortie in which no lap fits is taken to have one."""
    scenario, step_time = plan.scenario, plan.scenario.step_time
    if plan.rota:
        sensings, bounds = in_turn(plan)
        costs = list(plan.costs if waits_only else map(target_cost, scenario.targets, sensings))
        cycles = [plan.rota.period] * len(sorties)
        return WholeDay(total_cost(scenario, costs), cycles, costs, bounds)
    costs, waits = list(plan.costs), []
    for i, cycle in enumerate(full_cycles(plan, sorties)):
        waits.append(cycle.sensing(min(cycle.laps, 2)).longest_wait() * step_time)
        if not waits_only:
            costs[i] = float(cycle.mean(target_cost, scenario.targets[i], costs[i]))
    cycles = [
        (sortie.laps or 1) * sortie.lap + steps_away(scenario, sortie.commute) * step_time
        for sortie in sorties
    ]
    return WholeDay(total_cost(scenario, costs), cycles, costs, waits)


class FullCycle(NamedTuple):
    """One target's readings on a lap, and at each step of the way home from the step `entry`.

    The robot flies so many `laps`, and is then `away` for so many steps.
    """

    lap: Sensing
    entry: int
    way: Sensing
    laps: int
    away: int

    def sensing(self, laps: int) -> Sensing:
        """Over a full cycle of so many laps, from joining the first."""
        lap, way, period = self.lap, self.way, laps * self.lap.period + self.away
        on_laps = (lap.steps - self.entry) % lap.period + lap.period * np.arange(laps)[:, None]
        steps = np.concatenate([on_laps.ravel(), laps * lap.period + way.steps, -way.steps])
        gammas = np.concatenate([np.tile(lap.gammas, laps), way.gammas, way.gammas])
        steps, firsts = np.unique(steps % period, return_index=True)
        return Sensing(period, steps, gammas[firsts])

    def mean(self, figure: Callable[[Target, Sensing], Any], target: Target, on_lap: Any) -> Any:
        """A figure that is a mean over steps, such as the cost, given its value `on_lap`."""
        counts = self.laps, self.lap.period, self.away
        return over_many_laps(lambda laps: figure(target, self.sensing(laps)), on_lap, *counts)


def full_cycles(plan: Plan, sorties: list[Sortie]) -> list[FullCycle]:
    """Each target's, in the scenario's order."""
    scenario, on_laps, cycles = plan.scenario, sense_plan(plan), {}
    for robot, sortie in enumerate(sorties):
        own, targets = targets_of(plan, robot)
        way = way_samples(scenario.robot, sortie, scenario.step_time)
        away = steps_away(scenario, sortie.commute)
        for i, on_way in zip(own, sense(targets, way), strict=True):
            cycles[i] = FullCycle(on_laps[i], sortie.entry, on_way, sortie.laps or 1, away)
    return [cycles[i] for i in range(len(on_laps))]


def over_many_laps(
    mean_with: Callable[[int], Any],
    on_lap: Any,
    laps: int,
    period: int,
    away: int,
    settled: float = SETTLED,
    first: int = FIRST_LAPS,
) -> Any:
    """A mean over so many `laps` of `period` steps and then `away` steps, from those with fewer.

    Once the filter has forgotten the charge, each further lap adds `on_lap` · `period`.
    """
    count, last = first, math.inf
    while True:
        count = min(count, laps)
        mean = mean_with(count)
        if count == laps or np.isinf(mean + on_lap).any():
            return mean
        mean += (on_lap - mean) * (laps - count) * period / (laps * period + away)
        if np.all(np.abs(mean - last) <= settled * mean):
            return mean
        count, last = 2 * count, mean


def way_samples(robot: Robot, sortie: Sortie, step_time: float) -> Array:
    """The places (m, 2) at each step from leaving the lap until home, timed as `transit` is."""
    times, places, clock = [np.zeros(1)], [sortie.way[:1]], 0.0
    for k in range(1, len(sortie.way)):
        start, end = sortie.way[k - 1], sortie.way[k]
        length = math.dist(start, end)
        seconds = robot.travel_time(length)
        clock += transit_time(robot, sortie.way[max(0, k - 2) : k + 1])
        clock -= transit_time(robot, sortie.way[max(0, k - 2) : k])
        ramp = min(robot.max_speed / (robot.max_acceleration or math.inf), seconds / 2)
        rising = np.linspace(0, 1, 33)
        shares = rising**2 * ramp / 2 / max(seconds - ramp, 1e-12)
        times.append(clock - seconds + np.append(ramp * rising, seconds - ramp * rising[::-1]))
        places.append(start + np.append(shares, 1 - shares[::-1])[:, None] * (end - start))
    steps = step_time * np.arange(1 + math.floor(sortie.transit / step_time + 1e-9))
    return interpolate(steps, np.concatenate(times), np.vstack(places))
