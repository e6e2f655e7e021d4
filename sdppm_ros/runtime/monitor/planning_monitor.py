"""The roles that plan: `all` for one robot, and `planner` for a team."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...formats.maps.occupancy import OCCUPIED_PERCENT, blocked_cells, grid_obstacles, grid_walls
from ...formats.scenario_file import load_scenario
from ...formats.scenario_writer import scenario_to_dict
from ...model import values
from ...model.errors import InputError, NoPlanError, within
from ...model.limits import MAX_ROBOTS
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.surroundings import needs_sight
from ...model.values import Array
from ...planning.planner import check_plannable
from ..se2 import SE2, Transforms
from .achieved_cost import LapCosts
from .assignment import Assignment
from .monitor import Monitor
from .plan_manager import PlanManager
from .reloading import in_running_frame
from .settings import MonitorSettings
from .target_set import TargetSet
from .team import TeamWatchdog, merge_estimates, topic_prefixes

_POLL_PERIOD = 0.01  # seconds


class PlanningMonitor(Monitor):
    """The role `all`: it owns the set of targets, plans for them, and filters their readings."""

    scenario: Scenario

    def __init__(
        self, settings: MonitorSettings, scenario: Scenario, transforms: Transforms | None = None
    ) -> None:
        super().__init__(settings, scenario, transforms)
        if scenario.origin and settings.odom_offset:
            raise InputError(
                "the scenario has an origin, so `fix` places the odometry; remove odom_offset"
            )
        self._set_team_size(settings.count or scenario.robot.count)
        self.targets = TargetSet(scenario, settings.match_distance, settings.wait_for_targets)
        self._check_count(self.count, scenario, self.targets)
        self.team = TeamWatchdog(self.count, max(settings.robot_timeout, 3 * self.step_time))
        self.manager = PlanManager(scenario, settings, range(self.count))
        self._revision = 0
        self.has_map, self._is_map_saved = False, True
        self._last_map: object = None
        self._assigned: set[int] = set()  # the robots that have had an Assignment
        self.store.restore_targets(self.targets)
        if settings.use_map:
            self.manager.recall_obstacles(self.store.obstacles)
        if self.targets.targets:
            self._targets_changed()

    def set_positions(self, positions: Array, frame_id: str = "") -> None:
        """Take the whole set of targets, as (k, 2) positions."""
        if len(positions) and frame_id not in ("", self.scenario.frame_id):
            positions = self._to_map(frame_id).apply(positions)
        if self.targets.replace(positions):
            self._targets_changed()

    def click(self, position: Array, frame_id: str = "") -> None:
        """Add a target, or remove the one clicked."""
        self.targets.click(self._to_map(frame_id).apply(position))
        self._targets_changed()

    def set_map(self, cells: NDArray[np.int8], size: float, corner: SE2, frame_id: str) -> None:
        """Take an occupancy grid, with cells `size` metres wide and the first one at `corner`."""
        corner = self._to_map(frame_id).compose(corner)
        this_map = hashlib.sha256(cells.data).digest(), cells.shape, size, corner
        if this_map != self._last_map:
            obstacles = walls = grid_obstacles(blocked_cells(cells), size, corner)
            if for_sight := needs_sight([*self.targets.targets, self.scenario.defaults]):
                walls = grid_walls(cells >= OCCUPIED_PERCENT, size, corner)
            self.manager.set_map(obstacles, walls)
            if for_sight:
                self._track_targets()
            self._last_map, self.has_map = this_map, True
            self.store.obstacles, self._is_map_saved = self.manager.obstacles, False

    def configure(self, settings: MonitorSettings) -> None:
        super().configure(settings)
        self.manager.worker.settings = settings
        self.targets.match_distance = settings.match_distance
        self.team.timeout = max(settings.robot_timeout, 3 * self.step_time)

    def set_count(self, count: int) -> None:
        """Plan for this many robots, leaving out lost ones first. Raises InputError."""
        self._check_count(values.whole("count", count, 1, MAX_ROBOTS), self.scenario, self.targets)
        self._set_team_size(count)
        self.manager.set_robots(self.team.choose(count, self.now))

    def reload(self) -> str:
        """Apply the scenario file as it is now, and say what that did. If it is refused, with
        SdppmError, nothing has changed.
        """
        from ...planning.geometry.roadmap import Roadmap  # it loads numba, which would slow a start

        file, running = os.path.expanduser(self.settings.scenario), self.scenario
        edited = load_scenario(file)
        with within(file):
            scenario = in_running_frame(edited, running)
            if scenario_to_dict(scenario) == scenario_to_dict(running):
                return "the scenario has not changed"
            targets = self.targets.applied_to(scenario)
            count = self.settings.count or scenario.robot.count
            self._check_count(count, scenario, targets)
            if targets.targets:  # raises for a target that cannot be reached
                Roadmap(replace(scenario, targets=targets.targets))
            robots = self.team.choose(count, self.now)
            self.manager.set_scenario(scenario, targets.targets, robots)
        self.scenario, self.targets = scenario, targets
        self._set_team_size(count)
        kept = self._carry_over(running)
        self.configure(self.settings)
        self.poll()
        course = "the Path stands while it plans" if self.plan else "no Path until it has planned"
        return f"reloaded: {kept}; {course}"

    def poll(self) -> None:
        self.manager.poll()
        self.plan = self.manager.plan
        steps = max(map(len, self.plan.paths)) if self.plan else 0
        if self._revision != self.manager.revision or self.estimator.laps.steps != steps:
            self._revision = self.manager.revision
            self.estimator.laps = LapCosts(steps, sum(self.planned_costs))

    def wait_for_plan(self) -> Plan:
        """For use without ROS: wait for the search to end. Raises NoPlanError if it found none."""
        while self.manager.is_planning:
            time.sleep(_POLL_PERIOD)
            self.poll()
        if self.plan is None:
            raise NoPlanError(self.manager.error)
        return self.plan

    def save_if_due(self) -> None:
        if not self._is_map_saved or self.store.is_due(self.estimator):
            self._save()

    def assignment(self, robot: int) -> Assignment | None:
        """What a robot is to fly. None until a search has ended and the robot's frame is known."""
        manager, locator = self.manager, self.locators[robot]
        if not manager.revision or (locator.map_to_odom is None and robot not in self._assigned):
            return None
        self._assigned.add(robot)
        plan = manager.plan if locator.map_to_odom else None
        number = manager.roster.index(robot) if robot in manager.roster else None
        return Assignment(plan, number, manager.revision, locator.map_to_odom, locator.frame_id)

    def close(self) -> str:
        error = super().close()
        self.manager.worker.close()
        return error

    def _save(self) -> None:
        self.store.save(self.estimator, self.targets)
        if not self._is_map_saved:
            self._is_map_saved = True
            self.manager.save_plan()

    def _to_map(self, frame_id: str) -> SE2:
        """From a message's frame to the scenario's, by way of the robot's if there is an origin."""
        locator = self.locators[0]
        if frame_id and self.needs_fixes and self.is_onboard:
            to_odom = self._transforms.between(frame_id, locator.frame_id)
            return locator.to_scenario().compose(to_odom)
        return self._transforms.between(frame_id, self.scenario.frame_id)

    def _restart_time(self, back: bool) -> None:
        super()._restart_time(back)
        self.team.restart(self.now)

    def _set_team_size(self, count: int) -> None:
        self.count = count
        self.locators += [self._new_locator() for _ in range(len(self.locators), count)]

    def _carry_over(self, old: Scenario) -> str:
        """Keep what was estimated under the `old` scenario, if it still fits. Says how much did."""
        self._track_targets()
        kept = sum(not self.estimator.bank.filters[name].latest.is_guess for name in self.tracked)
        return f"estimates are kept for {kept} of {values.counted(len(self.tracked), 'target')}"

    def _track_targets(self) -> None:
        self._track(self.manager.as_sensed(self.targets.targets), keep=self.targets.listed)

    def _targets_changed(self) -> None:
        self._track_targets()
        self.manager.set_targets(self.targets.targets)

    def _check_count(self, count: int, scenario: Scenario, targets: TargetSet) -> None:
        if count > 1 and self.is_onboard:
            raise InputError(
                f"role 'all' flies one robot, but count is {count}. Start a team with "
                "team.launch.py, or set the parameter count to 1"
            )
        robot = replace(scenario.robot, count=count)
        if targets.targets:
            check_plannable(replace(scenario, robot=robot, targets=targets.targets))


class TeamMonitor(PlanningMonitor):
    """The role `planner`: a ground station. It hears the robots' estimates, not their readings."""

    is_onboard = False

    @property
    def prefixes(self) -> list[str]:
        return topic_prefixes(len(self.locators), is_team=True)

    def add_estimates(
        self, robot: int, stamp: float, names: Sequence[str], numbers: Sequence[float]
    ) -> None:
        """Take what a robot's own filter reports."""
        self.team.hear(robot, self.now)
        merge_estimates(self.estimator, stamp, names, numbers)

    def view(self) -> tuple[SE2, str]:
        return SE2(), self.scenario.frame_id
