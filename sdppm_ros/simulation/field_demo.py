"""The demo's loop over a field in one process, for a machine that has no rclpy."""

from __future__ import annotations

import itertools
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..estimation.field.cost import field_of
from ..model.scenario import Scenario
from ..runtime.monitor.field_monitor import FieldMonitor
from ..runtime.monitor.settings import MonitorSettings
from .demo import DemoOptions, final_plan
from .field_flight import FieldFlight, FieldFlightLog
from .field_truth import FieldTruth
from .robots import IdealRobot, start_of

STEPS_BETWEEN_MAPS = 5


def run_field_in_process(scenario: Scenario, options: DemoOptions) -> FieldFlight:
    """Plan, fly and map with the node's own logic."""
    scenario, step_time = replace(scenario, origin=None), scenario.step_time
    settings = MonitorSettings(
        time_limit=options.time_limit, seed=options.seed, record=options.record_of(0)
    )
    with closing(FieldMonitor(settings, scenario)) as monitor:
        options.say("Planning")
        plan = final_plan(monitor)
        options.say("Flying")
        log, body = FieldFlightLog(plan, options.laps), IdealRobot(start_of(scenario, 0))
        truth, steps = FieldTruth(field_of(scenario), step_time, options.seed), itertools.count(1)
        body.follow(plan.paths[0], scenario)
        while log.progress() < 1:
            now = (step := next(steps)) * step_time
            truth.step()
            body.advance(step, 0.0, step_time)
            monitor.advance(now)
            monitor.add_pose(0, now, body.position)
            monitor.observe(now, *truth.readings(body.position))
            monitor.take_drops()
            monitor.review()
            log.add_position(0, now, body.position)
            if step % STEPS_BETWEEN_MAPS == 0:
                raster, _, means, sigmas = monitor.estimator.filter.map(now)
                log.add_map(raster.points, means, sigmas, np.array([*truth.states.values()]))
    return log.result()
