"""The one place where a Monitor's parts are chosen."""

from __future__ import annotations

from collections.abc import Collection

from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ..se2 import Transforms
from .estimator import Clock, Estimator
from .field_estimator import FieldEstimator
from .monitor import Monitor
from .plans import ReceivedPlans
from .searched_plans import SearchedPlans
from .settings import MonitorSettings
from .target_estimator import TargetEstimator


def monitor_for(
    settings: MonitorSettings,
    transforms: Transforms | None = None,
    scenario: Scenario | None = None,
) -> Monitor:
    """The Monitor for the settings' role, on this scenario or else on theirs."""
    if scenario is None and (settings.scenario or settings.role != "filter"):
        scenario = settings.load_scenario()
    if scenario and scenario.field and settings.role != "all":
        raise InputError(f"parameters: a field has one robot, so role cannot be {settings.role}")
    estimator, transforms = _estimator(settings, scenario), transforms or Transforms()
    if scenario is None or settings.role == "filter":
        return Monitor(settings, estimator, ReceivedPlans(settings, scenario), transforms)
    return Monitor(settings, estimator, SearchedPlans(settings, scenario, estimator), transforms)


def monitor_on(plan: Plan, paths: Collection[int], settings: MonitorSettings) -> Monitor:
    """A Monitor that plans nothing, and filters for these paths of a plan, in its frame."""
    plans = ReceivedPlans(settings, None)
    monitor = Monitor(settings, _estimator(settings, plan.scenario), plans, Transforms())
    plans.take(plan, paths)
    return monitor


def _estimator(settings: MonitorSettings, scenario: Scenario | None) -> Estimator:
    clock = Clock(settings.late_window)
    if scenario and scenario.field:
        return FieldEstimator(settings, clock, scenario)
    return TargetEstimator(settings, clock, scenario.step_time if scenario else 1.0)
