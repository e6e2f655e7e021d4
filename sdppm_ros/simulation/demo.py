"""The demo's loop in one process, for a machine that has no rclpy."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..model.errors import NoPlanError
from ..model.plan import Plan
from ..model.scenario import Scenario
from ..model.values import Array
from ..runtime.monitor.filter_monitor import FilterMonitor
from ..runtime.monitor.planning_monitor import PlanningMonitor, TeamMonitor
from ..runtime.monitor.settings import MonitorSettings
from .flight_log import Flight, FlightLog
from .ground_truth import GroundTruth
from .robots import IdealRobot, start_of


@dataclass(frozen=True)
class DemoOptions:
    """`say` is told what is going on, a line at a time. Each robot's record goes in `records`."""

    time_limit: float = 5.0
    laps: int = 3
    seed: int = 0
    say: Callable[[str], None] = field(default=lambda _: None)
    records: Path | None = None

    def record_of(self, robot: int) -> str:
        """The parameter `record` for a robot's filter."""
        return str(self.records / f"robot_{robot}.db") if self.records else ""


def run_in_process(scenario: Scenario, options: DemoOptions) -> Flight:
    """Plan, fly and filter with the nodes' own logic, passing calls where they pass messages."""
    scenario = replace(scenario, origin=None)
    options.say("Planning")
    plan = _plan(scenario, options)
    options.say("Flying")
    log, truth = FlightLog(plan, options.laps), GroundTruth(seed=options.seed)
    truth.set_targets(plan.scenario.targets)
    robots = [
        (
            IdealRobot(start_of(scenario, k)),
            FilterMonitor(MonitorSettings(record=options.record_of(k)), None),
        )
        for k in range(len(plan.paths))
    ]
    for number, (body, monitor) in enumerate(robots):
        body.follow(plan.paths[number], scenario)
        monitor.take_path(plan, number)
    steps = itertools.count(1)
    while log.progress() < 1:
        step = next(steps)
        truth.step()
        for robot, (body, monitor) in enumerate(robots):
            body.advance(step, 0.0, scenario.step_time)
            _sense(monitor, truth, step * scenario.step_time, body.position)
            log.add_position(robot, step * scenario.step_time, body.position)
            _compare(monitor, truth, log)
    for _, monitor in robots:
        monitor.close()
    return log.result()


def _plan(scenario: Scenario, options: DemoOptions) -> Plan:
    settings = MonitorSettings(
        wait_for_targets=True, time_limit=options.time_limit, seed=options.seed
    )
    with closing(TeamMonitor(settings, scenario)) as monitor:
        monitor.set_positions(scenario.positions)
        return final_plan(monitor)


def final_plan(monitor: PlanningMonitor) -> Plan:
    """Wait for the search to end. Raises NoPlanError if it found nothing."""
    while monitor.manager.is_planning:
        time.sleep(0.05)
        monitor.poll()
    if monitor.plan is None:
        raise NoPlanError(monitor.manager.error)
    return monitor.plan


def _sense(monitor: FilterMonitor, truth: GroundTruth, now: float, position: Array) -> None:
    monitor.advance(now)
    monitor.add_pose(0, now, position)
    names, values = truth.readings(position)
    if names:
        monitor.observe(now, names, values)
        monitor.take_drops()
    monitor.review()


def _compare(monitor: FilterMonitor, truth: GroundTruth, log: FlightLog) -> None:
    for name in monitor.estimator.bank.targets:
        state, covariance = monitor.estimator.bank.estimate(name)
        log.add_errors(state - truth.states[name], np.diag(covariance))
