"""All that the main node knows and decides, in each of its roles, with no ROS in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model import values
from ...model.errors import InputError
from ...model.limits import MAX_ROBOTS
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ...planning.planner import check_plannable
from ..drops import Dropped
from .estimator import Estimator
from .locator import Locator
from .plan_manager import PlanKeeper
from .pose_history import PoseHistory
from .readings import by_target
from .settings import Settings
from .state_store import Memory
from .target_set import TargetSet
from .team import Team


class Monitor:
    """What every role has: a filter, a state file, and a Locator for each robot that it hears."""

    def __init__(self, settings: Settings, scenario: Scenario | None) -> None:
        self.settings, self.scenario = settings, scenario
        self.estimator = Estimator(scenario.step_time if scenario else 1.0, settings)
        self.memory = Memory(settings.state_file)
        self.locators = [self._new_locator()]
        self.plan: Plan | None = None
        self.rejected: list[Dropped] = []  # plain readings that the gate refused, for the caller

    def advance(self, now: float) -> None:
        """Catch up with the clock. A simulated clock reads 0 until its first message."""
        if now or self.estimator.knows_the_time:
            self._set_time(now)

    def add_pose(self, robot: int, stamp: float, position: Array, frame_id: str = "") -> None:
        """Take a robot's odometry."""
        self.estimator.check_stamp(stamp)
        self.locators[robot].add_pose(stamp, position, frame_id)

    def observe(
        self, stamp: float, names: Sequence[str], numbers: Sequence[float]
    ) -> list[Dropped]:
        """Filter named readings. Returns those dropped, or raises if all must be."""
        readings = {n: parts for n, parts in by_target(names, numbers).items() if self._is_mine(n)}
        if not self.estimator.knows_the_time:
            self.estimator.check_stamp(stamp)
            self._set_time(0.0)  # the reading agrees with the clock, so it is truly 0
        return self.estimator.observe(stamp, readings, self.locators[0]) if readings else []

    def save(self) -> None:
        """Write the state file, if there is one."""
        self.memory.save(self.estimator, None)

    def close(self) -> None:
        """Save, and stop any thread."""
        self.save()

    def _is_mine(self, name: str) -> bool:
        return True

    def _set_time(self, now: float) -> None:
        first, back = not self.estimator.knows_the_time, self.estimator.is_jump_back(now)
        self.rejected += self.estimator.advance(now)
        if first:
            self.memory.restore_estimates(self.estimator)
        if first or back:
            self._restart_time(now, back)

    def _restart_time(self, now: float, back: bool) -> None:
        if back:
            for locator in self.locators:
                locator.history.clear()

    def _track(self, targets: Sequence[Target], keep: Sequence[str]) -> None:
        self.estimator.set_targets(targets, set(keep))
        if self.estimator.knows_the_time:
            self.memory.restore_estimates(self.estimator)

    def _new_locator(self) -> Locator:
        settings, scenario = self.settings, self.scenario
        span = max(settings.late_window, self.estimator.step_time)
        frame_id, origin = (scenario.frame_id, scenario.origin) if scenario else ("", None)
        return Locator(
            PoseHistory(span, settings.odom_timeout), frame_id, origin, settings.fix_tolerance
        )


class PlanningMonitor(Monitor):
    """The roles `all` and `planner`: it owns the set of targets, and plans for them."""

    scenario: Scenario

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if scenario.origin and settings.odom_offset:
            raise InputError(
                "the scenario has an origin, so `fix` places the odometry; remove odom_offset"
            )
        self.count = settings.count or scenario.robot.count
        self.targets = TargetSet(scenario, settings.match_distance, settings.wait_for_targets)
        self._check_count(self.count)
        self.team = Team(self.count, max(settings.robot_timeout, 3 * scenario.step_time))
        self.locators += [self._new_locator() for _ in range(1, self.count)]
        self.keeper = PlanKeeper(scenario, settings, range(self.count))
        self._course = 0
        self.memory.restore_targets(self.targets)
        if self.targets.targets:
            self._targets_changed()

    def set_positions(self, positions: Array) -> None:
        """Take the whole set of targets, as (k, 2) positions in the scenario's frame."""
        if self.targets.replace(positions):
            self._targets_changed()

    def click(self, position: Array) -> None:
        """Add a target, or remove the one clicked."""
        self.targets.click(position)
        self._targets_changed()

    def set_count(self, count: int) -> None:
        """Plan for this many robots, leaving out lost ones first. Raises InputError."""
        self._check_count(values.whole("count", count, 1, MAX_ROBOTS))
        self.count = count
        self.locators += [self._new_locator() for _ in range(len(self.locators), count)]
        self.keeper.set_robots(self.team.choose(count, self.estimator.now))

    def poll(self) -> None:
        """Take up the planner's news."""
        self.keeper.poll()
        self.plan = self.keeper.plan
        if self._course != self.keeper.course:
            self._course = self.keeper.course
            self.estimator.measure_laps(max(map(len, self.plan.paths)) if self.plan else 0)

    def save(self) -> None:
        self.memory.save(self.estimator, self.targets)

    def close(self) -> None:
        super().close()
        self.keeper.worker.close()

    def _restart_time(self, now: float, back: bool) -> None:
        super()._restart_time(now, back)
        self.team.restart(now)

    def _targets_changed(self) -> None:
        self._track(self.targets.targets, keep=list(self.targets.listed))
        self.keeper.set_targets(self.targets.targets)

    def _check_count(self, count: int) -> None:
        if count > 1 and self.settings.role == "all":
            raise InputError(
                f"role 'all' flies one robot, but count is {count}. Start a team with "
                "team.launch.py, or set the parameter count to 1"
            )
        robot = replace(self.scenario.robot, count=count)
        if self.targets.targets:
            check_plannable(replace(self.scenario, robot=robot, targets=self.targets.targets))


class FilterMonitor(Monitor):
    """The role `filter`: a team's robot. It tracks the targets that the plan gives to its path.

    The plan comes in the robot's own frame, so a filter needs no fix. When the planner goes
    silent or withdraws its plan, the filter carries on with the targets that it has.
    """

    def __init__(self, settings: Settings, scenario: Scenario | None) -> None:
        usable = scenario if scenario and not scenario.origin else None
        super().__init__(settings, usable)
        self._waypoints = np.zeros((0, 2))
        self._known: set[str] = set()
        if usable and not settings.wait_for_targets:
            self._track(usable.targets, keep=())

    def set_plan(self, plan: Plan | None) -> None:
        """Take the team's plan."""
        self.plan = plan
        self._find_own_targets()

    def set_path(self, waypoints: Array) -> None:
        """Take this robot's Path, which says which of the plan's paths is its own."""
        self._waypoints = waypoints
        self._find_own_targets()

    def _is_mine(self, name: str) -> bool:
        return name in self.estimator.bank.targets or name not in self._known

    def _find_own_targets(self) -> None:
        plan = self.plan
        if plan is None:
            return
        mine = [k for k, path in enumerate(plan.paths) if np.array_equal(path, self._waypoints)]
        if not mine and len(self._waypoints):
            return  # the plan and the Path are two topics, and one of them is still on its way
        self._work_in(replace(plan.scenario, origin=None))
        self._known = {target.name for target in plan.scenario.targets}
        owned = zip(plan.scenario.targets, plan.owners, strict=True)
        self._track([target for target, owner in owned if owner in mine], keep=list(self._known))
        self.estimator.measure_laps(len(self._waypoints))

    def _work_in(self, scenario: Scenario) -> None:
        """Take a scenario's step and frame. Estimates made with another step are of no use."""
        self.scenario, now = scenario, self.estimator.now
        new_step = scenario.step_time != self.estimator.step_time
        if new_step:
            self.estimator = Estimator(scenario.step_time, self.settings)
            self.advance(now)
        if new_step or scenario.frame_id != self.locators[0].frame_id:
            self.locators = [self._new_locator()]
