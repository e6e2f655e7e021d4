"""The role `filter`: one robot of a team."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formats.plan_file import PlanDocument
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ..se2 import Transforms
from .achieved_cost import LapCosts
from .monitor import Monitor
from .settings import MonitorSettings


class FilterMonitor(Monitor):
    """Tracks the targets that the plan gives to this robot's path.

    The plan comes in the robot's own frame, so a filter needs no fix. When the planner goes
    silent or withdraws its plan, the filter carries on with the targets that it has.
    """

    def __init__(
        self,
        settings: MonitorSettings,
        scenario: Scenario | None,
        transforms: Transforms | None = None,
    ) -> None:
        usable = scenario if scenario and not scenario.origin else None
        super().__init__(settings, usable, transforms)
        self._waypoints = np.zeros((0, 2))
        self._unnumbered = False
        self._known: set[str] = set()
        if usable and not settings.wait_for_targets:
            self._track(usable.targets, keep=())

    def set_plan(self, document: PlanDocument | None) -> None:
        """Take the team's plan, which gives the number of this robot's path."""
        plan = document.plan() if document else None
        number = document.own_path() if document else None
        self.plan, self._unnumbered = plan, bool(document and not document.is_for_one_robot)
        if self._unnumbered:
            self._look_up_path()
        elif plan:
            self.take_path(plan, number)

    def set_path(self, waypoints: Array) -> None:
        """Take this robot's Path. It matters only beside a plan that gives no number."""
        self._waypoints = waypoints
        if self._unnumbered:
            self._look_up_path()

    def take_path(self, plan: Plan, number: int | None) -> None:
        """Track the targets of one of the plan's paths, or none."""
        owned = zip(plan.scenario.targets, plan.owners, strict=True)
        self._take(plan, [target for target, owner in owned if owner == number])
        steps = 0 if number is None else len(plan.paths[number])
        self.estimator.laps = LapCosts(steps, sum(self.planned_costs))

    def take_all(self, plan: Plan) -> None:
        """Track every target of the plan, as a replay of a whole team's readings does."""
        self._take(plan, plan.scenario.targets)

    def _take(self, plan: Plan, targets: Sequence[Target]) -> None:
        self.plan, self.scenario = plan, replace(plan.scenario, origin=None)
        step_time, frame_id = self.scenario.step_time, self.scenario.frame_id
        if step_time != self.step_time or frame_id != self.locators[0].frame_id:
            self.locators = [self._new_locator()]
        self._known = {target.name for target in plan.scenario.targets}
        self._track(targets, keep=self._known)

    def _look_up_path(self) -> None:
        """A plan file sent as it is, or by a 0.1.0 planner, leaves the Path to say whose it is."""
        assert self.plan is not None
        paths = enumerate(self.plan.paths)
        number = next((k for k, path in paths if np.array_equal(path, self._waypoints)), None)
        if number is not None or not len(self._waypoints):  # or else one is still on its way
            self.take_path(self.plan, number)

    def _is_mine(self, name: str) -> bool:
        return name in self.tracked or name not in self._known
