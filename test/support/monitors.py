"""A Monitor without ROS, driven a reading at a time."""

import numpy as np

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.runtime.monitor.roles import monitor_on
from sdppm_ros.runtime.monitor.settings import MonitorSettings

PRESSURE = {"name": "pressure", "unit": "bar", "low": 20, "high": 80}
GAUGE = {"radius": 1, "drift": 0.1, "noise": 1.0, "mean": 40, "quantities": [PRESSURE]}
GAUGE["learn"] = False
LAP = [[x, 0.0] for x in (0, 2, 4, 6, 8, 10, 8, 6, 4, 2)]


def plant(name="gauge", **keys):
    """A plan that reads a gauge at (0, 0) and a tank at (10, 0), once each in 10 s."""
    targets = [{"name": name, "position": [0, 0], **keys}, {"name": "tank", "position": [10, 0]}]
    site = {"step_time": 1, "robot": {"max_speed": 2}, "defaults": GAUGE, "targets": targets}
    return evaluate(parse_scenario(site), [LAP])


def monitor_of(plan, **settings):
    return monitor_on(plan, [0], MonitorSettings(**settings))


def visit(monitor, now, position, **readings):
    """Returns the alarms that changed."""
    monitor.advance(now)
    monitor.add_pose(0, now, np.array(position, dtype=float))
    if readings:
        monitor.observe(now, list(readings), list(readings.values()))
    return monitor.review().alarms


def fly(monitor, times, gauge, name="gauge", tank=lambda now: 40.0):
    """Fly LAP, with the readings as functions of time. Returns (time, alarm) for each change."""
    changes = []
    for now in times:
        readings = {0: {name: gauge}, 5: {"tank": tank}}.get(now % 10, {})
        values = {key: read(now) for key, read in readings.items()}
        changes += [(now, alarm) for alarm in visit(monitor, now, LAP[now % 10], **values)]
    return changes
