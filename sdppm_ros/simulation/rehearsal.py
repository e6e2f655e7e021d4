"""The demo's loop in one process, for a machine that has no rclpy."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.errors import NoPlanError
from ..model.plan import Plan
from ..model.scenario import Scenario
from ..model.values import Array
from ..runtime.monitor.monitor import FilterMonitor, PlanningMonitor
from ..runtime.monitor.settings import Settings
from .flight_log import Flight, FlightLog
from .robots import Flier, start_of
from .truth import Truth


@dataclass(frozen=True)
class DemoOptions:
    """`say` is told what is going on, a line at a time."""

    time_limit: float = 5.0
    laps: int = 3
    seed: int = 0
    say: Callable[[str], None] = field(default=lambda _: None)


def rehearse(scenario: Scenario, options: DemoOptions) -> Flight:
    """Plan, fly and filter with the nodes' own logic, passing calls where they pass messages."""
    scenario = replace(scenario, origin=None)
    options.say("Planning")
    plan = _plan(scenario, options)
    options.say("Flying")
    log, truth = FlightLog(plan, options.laps), Truth(seed=options.seed)
    truth.set_targets(scenario.targets)
    robots = [
        (Flier(start_of(scenario, k)), FilterMonitor(Settings(role="filter"), None))
        for k in range(len(plan.paths))
    ]
    for (flier, monitor), path in zip(robots, plan.paths, strict=True):
        flier.follow(path, scenario)
        monitor.set_path(path)
        monitor.set_plan(plan)
    steps = itertools.count(1)
    while log.progress() < 1:
        step = next(steps)
        truth.step()
        for robot, (flier, monitor) in enumerate(robots):
            flier.advance(step, 0.0, scenario.step_time)
            _sense(monitor, truth, step * scenario.step_time, flier.position)
            log.add_position(robot, step * scenario.step_time, flier.position)
            _compare(monitor, truth, log)
    return log.result()


def _plan(scenario: Scenario, options: DemoOptions) -> Plan:
    settings = Settings(
        role="planner", wait_for_targets=True, time_limit=options.time_limit, seed=options.seed
    )
    monitor = PlanningMonitor(settings, scenario)
    try:
        monitor.set_positions(scenario.positions)
        while monitor.keeper.is_planning:
            time.sleep(0.05)
            monitor.poll()
    finally:
        monitor.close()
    if monitor.plan is None:
        raise NoPlanError(monitor.keeper.error)
    return monitor.plan


def _sense(monitor: FilterMonitor, truth: Truth, now: float, position: Array) -> None:
    monitor.advance(now)
    monitor.add_pose(0, now, position)
    names, values = truth.readings(position)
    if names:
        monitor.observe(now, names, values)


def _compare(monitor: FilterMonitor, truth: Truth, log: FlightLog) -> None:
    for name in monitor.estimator.bank.targets:
        state, covariance = monitor.estimator.bank.estimate(name)
        log.add_errors(state - truth.states[name], np.diag(covariance))
