"""The one place where the parameter `role` is read."""

from __future__ import annotations

import os

from ...formats.scenario_file import load_scenario
from ...model.errors import InputError
from ..se2 import Transforms
from .field_monitor import FieldMonitor
from .filter_monitor import FilterMonitor
from .monitor import Monitor
from .planning_monitor import PlanningMonitor, TeamMonitor
from .settings import MonitorSettings


def monitor_for(settings: MonitorSettings, transforms: Transforms) -> Monitor:
    """The Monitor for the settings' role, with their scenario loaded."""
    scenario = load_scenario(os.path.expanduser(settings.scenario)) if settings.scenario else None
    if scenario and scenario.field:
        if settings.role != "all":
            raise InputError(
                f"parameters: a field has one robot, so role cannot be {settings.role}"
            )
        return FieldMonitor(settings, scenario, transforms)
    if settings.role == "filter":
        return FilterMonitor(settings, scenario, transforms)
    if scenario is None:
        raise InputError("parameters: scenario is not set; give it the path of a scenario file")
    kind = TeamMonitor if settings.role == "planner" else PlanningMonitor
    return kind(settings, scenario, transforms)
