"""The demo's loop in one process, for a machine that has no rclpy."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array
from ...runtime.monitor.field_estimator import FieldEstimator
from ...runtime.monitor.monitor import Monitor
from ...runtime.monitor.roles import monitor_for, monitor_on
from ...runtime.monitor.settings import MonitorSettings
from ...simulation.flight_log import FieldFlightLog, Flight, FlightLog
from ...simulation.robots import IdealRobot, start_of
from ...simulation.world import truth_of

_STEPS_BETWEEN_MAPS = 5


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


def flight_log_of(plan: Plan, laps: int) -> FlightLog:
    """The log that suits a plan for targets, or for a field."""
    return (FieldFlightLog if plan.scenario.field else FlightLog)(plan, laps)


def run_in_process(scenario: Scenario, options: DemoOptions) -> Flight:
    """Plan, fly and filter with the nodes' own logic, passing calls where they pass messages."""
    scenario = replace(scenario, origin=None)
    options.say("Planning")
    with _planned(scenario, options) as (plan, monitors):
        options.say("Flying")
        log, truth = flight_log_of(plan, options.laps), truth_of(scenario, options.seed)
        truth.set_targets(plan.scenario.targets)
        bodies = [IdealRobot(start_of(scenario, k)) for k in range(len(monitors))]
        for body, path in zip(bodies, plan.paths, strict=True):
            body.follow(path, scenario)
        steps = itertools.count(1)
        while log.progress() < 1:
            now = (step := next(steps)) * scenario.step_time
            truth.step()
            for robot, (body, monitor) in enumerate(zip(bodies, monitors, strict=True)):
                body.advance(step, 0.0, scenario.step_time)
                _sense(monitor, now, body.position, *truth.readings(body.position))
                log.add_position(robot, now, body.position)
                _compare(monitor, truth.states, log, step)
    return log.result()


@contextmanager
def _planned(scenario: Scenario, options: DemoOptions) -> Iterator[tuple[Plan, list[Monitor]]]:
    """The plan, and each robot's filter."""
    role = "planner" if scenario.robot.count > 1 else "all"
    settings = MonitorSettings(role=role, time_limit=options.time_limit, seed=options.seed)
    with closing(monitor_for(settings, scenario=scenario)) as planner:
        plan = planner.wait_for_plan()
    with ExitStack() as stack:
        onboard = (
            monitor_on(plan, [k], MonitorSettings(record=options.record_of(k)))
            for k in range(len(plan.paths))
        )
        yield plan, [stack.enter_context(closing(monitor)) for monitor in onboard]


def _sense(
    monitor: Monitor, now: float, position: Array, names: list[str], values: list[float]
) -> None:
    monitor.advance(now)
    monitor.add_pose(0, now, position)
    if names:
        monitor.observe(now, names, values)
        monitor.take_drops()
    monitor.review()


def _compare(monitor: Monitor, states: Mapping[str, Array], log: FlightLog, step: int) -> None:
    """Give the log the filter's errors against the true states."""
    estimator = monitor.estimator
    for name, mean, covariance in estimator.estimates():
        log.add_errors(mean - states[name], np.diag(covariance))
    is_due = step % _STEPS_BETWEEN_MAPS == 0
    if is_due and isinstance(estimator, FieldEstimator) and isinstance(log, FieldFlightLog):
        raster, _, means, sigmas = estimator.map()
        log.add_map(raster.points, means, sigmas, np.array([*states.values()]))
