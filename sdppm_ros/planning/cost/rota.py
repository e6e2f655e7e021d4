"""What a team reads while its robots charge in turn, and cover for each other.

Whenever a robot takes off or turns home, each that works stops, goes to the nearest point of its
lap in the new cover, and flies on from there. Nothing that it reads on the way is counted.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...estimation.sensing import Sensing, sense_plan
from ...model.plan import Plan, Shift
from ...model.values import Indices
from ..geometry.cover import cover_plan
from ..geometry.routing import Router
from ..geometry.sortie import transit_time

HANDSHAKE = 2.0  # seconds for a robot to say that it has stopped, and be given its new lap


@lru_cache(maxsize=2)
def in_turn(plan: Plan) -> tuple[list[Sensing], list[float]]:
    """Each target's readings over one period of the rota, and a bound on its wait in seconds.

    The bound holds wherever on their laps the robots are at each change. There is none if every
    shift is shorter than the lap: a target with no `max_wait` then gets this one period's wait.
    """
    scenario, rota = plan.scenario, plan.rota
    assert rota is not None
    shifts, step_time = rota.shifts(scenario.robot.count), scenario.step_time
    covers = {shift.robots: cover_plan(plan, shift.robots) for shift in shifts if shift.robots}
    joins, period = _joins(plan, shifts, covers), round(rota.period / step_time)
    parts: list[list[Sensing]] = [[] for _ in scenario.targets]
    sure: list[list[tuple[int, int, float]]] = [[] for _ in scenario.targets]
    for shift in (shift for shift in shifts if shift.robots):
        cover, end = covers[shift.robots], round(shift.end / step_time)
        for i, (lap, owner) in enumerate(zip(sense_plan(cover), cover.owners, strict=True)):
            arrival, entry = joins[shift, owner]
            laps = np.arange(max(0, math.ceil((end - arrival) / lap.period)))
            steps: Indices = arrival + (lap.steps - entry) % lap.period + lap.period * laps[:, None]
            kept = steps.ravel() < end
            parts[i].append(Sensing(0, steps.ravel()[kept], np.tile(lap.gammas, len(laps))[kept]))
            if end - arrival >= (wait := lap.longest_wait()):
                sure[i].append((arrival, end, wait))
    sensings = [_joined(own, period) for own in parts]
    waits = [
        _longest_wait(own, period) if own or target.max_wait else sensing.longest_wait()
        for target, own, sensing in zip(scenario.targets, sure, sensings, strict=True)
    ]
    return sensings, [wait * step_time for wait in waits]


def _joins(
    plan: Plan, shifts: list[Shift], covers: dict[tuple[int, ...], Plan]
) -> dict[tuple[Shift, int], tuple[int, int]]:
    """For each shift and robot: the step at which it is on its lap, and at which waypoint."""
    scenario, robot, joins = plan.scenario, plan.scenario.robot, {}
    router, step_time = Router(scenario.site, robot.clearance), scenario.step_time
    halt = HANDSHAKE + robot.max_speed / (robot.max_acceleration or math.inf)
    for k in range(robot.count):
        first = next(n for n, shift in enumerate(shifts) if shift.takes_off == k)
        place, busy = np.array(robot.home_of(k)), robot.takeoff_time(k)
        for shift in (shift for shift in shifts[first:] + shifts[:first] if k in shift.robots):
            lap = covers[shift.robots].paths[k]
            entry = int(np.argmin(np.hypot(*(lap - place).T)))
            busy += halt + transit_time(robot, router.route(place, lap[entry]))
            arrival = math.ceil((shift.start + busy) / step_time)
            joins[shift, k] = arrival, entry
            flown = max(0, round(shift.end / step_time) - arrival)
            place, busy = lap[(entry + flown) % len(lap)], max(0.0, shift.start + busy - shift.end)
    return joins


def _joined(parts: list[Sensing], period: int) -> Sensing:
    steps = np.concatenate([part.steps for part in parts])
    steps, firsts = np.unique(steps % period, return_index=True)
    return Sensing(period, steps, np.concatenate([part.gammas for part in parts])[firsts])


def _longest_wait(stints: list[tuple[int, int, float]], period: int) -> float:
    """From stints (arrival, end, wait on the lap), each of which is sure to hold a visit."""
    longest = 0.0 if stints else math.inf
    for n, (_, end, wait) in enumerate(stints):
        arrival, _, later = stints[(n + 1) % len(stints)]
        longest = max(longest, wait + (arrival - end) % period + later)
    return longest
