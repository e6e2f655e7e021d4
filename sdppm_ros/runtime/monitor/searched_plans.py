"""The roles that plan: they own the targets, the map and the team, and search when those change."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...formats.maps.occupancy import OCCUPIED_PERCENT, blocked_cells, grid_obstacles, grid_walls
from ...formats.scenario_file import load_scenario
from ...formats.scenario_writer import scenario_to_dict
from ...formats.state_file import SavedState
from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_ROBOTS
from ...model.scenario import Scenario
from ...model.surroundings import needs_sight
from ...model.values import Array
from ...planning.planner import check_plannable
from ..se2 import SE2
from ..status import Level
from .estimator import Estimator
from .plan_manager import PlanManager
from .plans import Duty, PlanningState, PlanSource
from .settings import MonitorSettings
from .target_set import TargetSet
from .team import TeamWatchdog


class SearchedPlans(PlanSource):
    """Places are in the scenario's frame."""

    scenario: Scenario

    def __init__(self, settings: MonitorSettings, scenario: Scenario, estimator: Estimator) -> None:
        super().__init__(settings, scenario)
        if scenario.origin and settings.odom_offset:
            raise InputError(
                "the scenario has an origin, so `fix` places the odometry; remove odom_offset"
            )
        self._estimator, self.count = estimator, settings.count or scenario.robot.count
        self.target_set = TargetSet(scenario, settings.match_distance, settings.wait_for_targets)
        self._check_count(self.count, scenario, self.target_set)
        self.team = TeamWatchdog(self.count, self._robot_timeout)
        self.manager = PlanManager(scenario, settings, range(self.count))
        self._last_map: object = None

    @property
    def is_planning(self) -> bool:
        return self.manager.is_planning

    @property
    def error(self) -> str:
        return self.manager.store.error

    @property
    def has_map(self) -> bool:
        """Whether one has come in this run."""
        return self._last_map is not None

    def state(self) -> PlanningState:
        manager = self.manager
        if manager.is_planning and self.plan:
            return PlanningState(Level.OK, "planning")
        if manager.is_planning:
            return PlanningState(Level.WARN, "planning", "with no Path yet")
        if manager.error:
            stands = ", and the last good plan stands" if self.plan else ""
            return PlanningState(Level.ERROR, "failed", f"to plan{stands}: {manager.error}")
        if self.plan is None:
            return PlanningState(Level.WARN, "waiting", "for targets")
        return PlanningState(Level.OK, "ready")

    def restore(self, saved: SavedState | None) -> None:
        if saved:
            self.target_set.restore(saved)
        if self.settings.use_map:
            self.manager.recall_obstacles(saved.obstacles if saved else ())

    def snapshot(self) -> SavedState:
        return replace(self.target_set.snapshot(), obstacles=self.manager.obstacles)

    def start(self, changed: Callable[[], str]) -> None:
        self._changed = changed
        self._track()
        if self.target_set.targets or self.scenario.field:
            self.manager.set_targets(self.target_set.targets)

    def poll(self) -> None:
        manager = self.manager
        manager.poll()
        if manager.plan is not self.plan or manager.revision != self.revision:
            self.plan, self.roster, self.revision = manager.plan, manager.roster, manager.revision
            self._update_duty()

    def set_positions(self, positions: Array) -> None:
        """Take the whole set of targets, as (k, 2) positions."""
        if self.target_set.replace(positions):
            self._targets_changed()

    def click(self, position: Array) -> None:
        """Add a target, or remove the one clicked."""
        self.target_set.click(position)
        self._targets_changed()

    def set_map(self, cells: NDArray[np.int8], size: float, corner: SE2) -> None:
        """Take an occupancy grid, with cells `size` metres wide and the first one at `corner`."""
        this_map = hashlib.sha256(cells.data).digest(), cells.shape, size, corner
        if this_map != self._last_map:
            obstacles = walls = grid_obstacles(blocked_cells(cells), size, corner)
            if needs_sight([*self.target_set.targets, self.scenario.defaults]):
                walls = grid_walls(cells >= OCCUPIED_PERCENT, size, corner)
            self.manager.set_map(obstacles, walls)
            self._last_map = this_map
            self._track()

    def reload(self) -> str:
        """Apply the scenario file as it is now, and say what that did. If it is refused, with
        SdppmError, nothing has changed.
        """
        from ...planning.geometry.roadmap import Roadmap  # it loads numba, which would slow a start

        file, running = os.path.expanduser(self.settings.scenario), self.scenario
        edited = load_scenario(file)
        with within(file):
            scenario = _in_running_frame(edited, running)
            if scenario_to_dict(scenario) == scenario_to_dict(running):
                return "the scenario has not changed"
            targets = self.target_set.applied_to(scenario)
            count = self.settings.count or scenario.robot.count
            self._check_count(count, scenario, targets)
            if targets.targets:  # raises for a target that cannot be reached
                Roadmap(replace(scenario, targets=targets.targets))
            robots = self.team.choose(count, self._estimator.now)
            self.manager.set_scenario(scenario, targets.targets, robots)
        self.scenario, self.target_set, self.count = scenario, targets, count
        self.team.timeout, kept = self._robot_timeout, self._track()
        course = "the Path stands while it plans" if self.plan else "no Path until it has planned"
        return f"reloaded: {kept}; {course}"

    def restart_time(self) -> None:
        self.team.restart(self._estimator.now)

    def configure(self, settings: MonitorSettings) -> None:
        """A lower `count` leaves out lost robots first."""
        if settings.count != self.settings.count:
            count = values.whole("count", settings.count, 1, MAX_ROBOTS)
            self._check_count(count, self.scenario, self.target_set)
            self.count = count
            self.manager.set_robots(self.team.choose(count, self._estimator.now))
        self.settings = self.manager.worker.settings = settings
        self.target_set.match_distance = settings.match_distance
        self.team.timeout = self._robot_timeout

    def close(self) -> None:
        self.manager.worker.close()

    @property
    def _robot_timeout(self) -> float:
        return max(self.settings.robot_timeout, 3 * self.scenario.step_time)

    def _track(self) -> str:
        self.targets = self.manager.as_sensed(self.target_set.targets)
        self.known = self.target_set.listed
        self.poll()
        self._update_duty()
        return self._changed()

    def _update_duty(self) -> None:
        plan, names = self.plan, {target.name for target in self.targets}
        self.duty = Duty.of(plan, range(len(plan.paths)), names, self.revision) if plan else Duty()

    def _targets_changed(self) -> None:
        self.manager.set_targets(self.target_set.targets)
        self._track()

    def _check_count(self, count: int, scenario: Scenario, targets: TargetSet) -> None:
        if count > 1 and self.settings.is_onboard:
            raise InputError(
                f"role 'all' flies one robot, but count is {count}. Start a team with "
                "team.launch.py, or set the parameter count to 1"
            )
        robot = replace(scenario.robot, count=count)
        if targets.targets:
            check_plannable(replace(scenario, robot=robot, targets=targets.targets))


def _in_running_frame(edited: Scenario, running: Scenario) -> Scenario:
    """The edited scenario in the frame that the robots are already placed in.

    An origin moves unasked when it is not stated and the first place in degrees is edited.
    """
    if edited.frame_id != running.frame_id:
        raise InputError(
            f"frame_id has changed from {running.frame_id!r} to {edited.frame_id!r}, "
            "which needs a restart"
        )
    if (edited.field is None) != (running.field is None):
        raise InputError("a change between targets and a field needs a restart")
    if edited.origin == running.origin:
        return edited
    if edited.origin is None or running.origin is None:
        raise InputError("an origin was added or removed, which needs a restart")
    offset = running.origin.to_local(edited.origin.lat, edited.origin.lon)
    moved = edited.moved(offset, edited.origin.yaw - running.origin.yaw)
    return replace(moved, origin=running.origin)
