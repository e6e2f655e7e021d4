"""The roles that plan: they own the targets, the map and the team, and search when those change."""

from __future__ import annotations

import hashlib
import math
import os
import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...formats.maps.occupancy import OCCUPIED_PERCENT, blocked_cells, grid_obstacles, grid_walls
from ...formats.scenario_writer import scenario_to_dict
from ...formats.state_file import SavedEdits, SavedState
from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_ROBOTS
from ...model.scenario import Scenario
from ...model.surroundings import needs_sight
from ...model.target import Target
from ...model.values import Array
from ...planning.planner import check_plannable
from ..se2 import SE2
from ..status import Level
from .alarms import Condition
from .estimator import Estimator
from .plan_manager import PlanManager
from .plans import Duty, PlanningState, PlanSource
from .revisions import Revisions
from .settings import MonitorSettings
from .target_set import TargetSet
from .team import Lineup, Team

# Of `separation`, by which a robot that is left out may move before the plan is made again. Its
# localiser's noise is no reason to, unless it now stands in another's way.
_SLACK, _SLACK_IN_THE_WAY = 1.0, 0.25
_WORTH_SAYING = 0.05  # share of the cost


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
        self.target_set = TargetSet(scenario, settings.wait_for_targets, SavedEdits())
        self._check(scenario, self.target_set, self.count)
        self.team = Team(self.count, settings, scenario.step_time)
        self.manager = PlanManager(scenario, settings, range(self.count), estimator.learnt)
        self._revisions = Revisions(settings.match_distance)
        self._searched_revision = 0
        self._last_map: object = None
        self._awaited = "for a map, since use_map is true" if settings.use_map else ""

    @property
    def is_planning(self) -> bool:
        return self.manager.is_planning

    @property
    def error(self) -> str:
        return self.manager.file.error

    @property
    def has_map(self) -> bool:
        """Whether one has come in this run."""
        return self._last_map is not None

    @property
    def is_held(self) -> bool:
        is_known = self.has_map or bool(self.manager.obstacles)
        return bool(self._awaited) and not is_known

    @property
    def mapped_scenario(self) -> Scenario:
        return self.manager.mapped

    def await_map(self, cause: str) -> None:
        """Publish nothing until a map has come, or this is called with no cause."""
        self._awaited = cause

    def state(self) -> PlanningState:
        manager = self.manager
        if self.is_held and (self.targets or self.scenario.field):
            return PlanningState(Level.WARN, "waiting", self._awaited)
        if manager.is_planning and self.plan:
            compiling = "once the planner is compiled, which is done the first time only"
            return PlanningState(Level.OK, "planning", compiling if _is_compiling() else "")
        if manager.is_planning:
            return PlanningState(Level.WARN, "planning", "with no Path yet")
        if manager.error:
            stands = ", and the last good plan stands" if self.plan else ""
            return PlanningState(Level.ERROR, "failed", f"to plan{stands}: {manager.error}")
        if self.plan is None:
            return PlanningState(Level.WARN, "waiting", "for targets")
        if manager.forgone >= _WORTH_SAYING:
            saving = f"for the models as learnt, `replan` would save {manager.forgone:.0%}"
            return PlanningState(Level.WARN, "ready", f"with the plan in plan_file; {saving}")
        return PlanningState(Level.OK, "ready")

    def conditions(self) -> Iterable[Condition]:
        if self.settings.is_onboard:
            return ()
        return self.team.conditions(self._estimator.now, self.roster)

    def restore(self, saved: SavedState | None) -> None:
        if saved:
            self.target_set = TargetSet(self.scenario, self.settings.wait_for_targets, saved.edits)
        if saved and saved.team:
            self.team.traffic.restore(saved.team)
        if self.settings.use_map is not False:
            self.manager.recall_obstacles(saved.obstacles if saved else ())

    def snapshot(self) -> SavedState:
        edits, team = self.target_set.edits, self.team.traffic.snapshot()
        return SavedState(edits=edits, obstacles=self.manager.obstacles, team=team)

    def start(self, changed: Callable[[], str]) -> None:
        self._changed = changed
        self._track()
        if self.target_set.targets or self.scenario.field:
            self._plan_anew()

    def poll(self) -> None:
        self._follow_team()
        self._take_plan()
        targets = self.target_set
        if not self.plan or self.is_planning:
            return
        if revision := self._revisions.due(self.plan, targets.by_name, self._estimator):
            self.manager.revise(targets.targets, revision)

    def set_positions(self, positions: Array) -> None:
        """Take the whole set of targets, as (k, 2) positions."""
        self._set_targets(self.target_set.with_poses(positions, self.settings.match_distance))

    def click(self, position: Array) -> None:
        """Add a target, or remove the one clicked."""
        self._set_targets(self.target_set.with_click(position, self.settings.match_distance))

    def edit(self, text: str) -> None:
        """Take an `edit_targets` message. If it raises SdppmError, nothing has changed."""
        if self.scenario.field:
            raise InputError("a field has no targets")
        old, targets = self.target_set, self.target_set.with_edits(text)
        changed = [t for t in targets.targets if t is not old.by_name.get(t.name)]
        self._check(self.scenario, targets, self.count, changed)
        self.manager.set_scenario(self.scenario, targets.targets, self._lineup(), self.team.size)
        self.target_set = targets
        self._revisions.searching(targets.by_name)
        self._track(moved=targets.by_name)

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
        if not self.settings.scenario:
            raise InputError("the node was started with no scenario file")
        file, running = os.path.expanduser(self.settings.scenario), self.scenario
        edited = self.settings.load_scenario()
        with within(file):
            scenario = _in_running_frame(edited, running)
            if scenario_to_dict(scenario) == scenario_to_dict(running):
                return "the scenario has not changed"
            targets = self.target_set.applied_to(scenario)
            count = self.settings.count or scenario.robot.count
            self._check(scenario, targets, count, targets.targets)
            self.team.choose(count, self._estimator.now)
            self.manager.set_scenario(scenario, targets.targets, self._lineup(), self.team.size)
        self.scenario, self.target_set, self.count = scenario, targets, count
        self._revisions.searching(targets.by_name)
        self.team.configure(self.settings, scenario.step_time)
        kept = self._track()
        course = "the Path stands while it plans" if self.plan else "no Path until it has planned"
        return f"reloaded: {kept}; {course}"

    def restart_time(self) -> None:
        self.team.restart(self._estimator.now)

    def configure(self, settings: MonitorSettings) -> None:
        """A lower `count` leaves out lost robots first."""
        if not settings.removed_robots <= set(range(max(self.team.size, settings.count))):
            raise InputError(f"removed must list robots from 0 to {self.team.size - 1}")
        if settings.count != self.settings.count:
            count = values.whole("count", settings.count, 1, MAX_ROBOTS)
            self._check(self.scenario, self.target_set, count)
            self.count = count
            self.team.choose(count, self._estimator.now)
        self.settings = self.manager.worker.settings = settings
        self._revisions.jitter = settings.match_distance
        self.team.configure(settings, self.scenario.step_time)
        self._follow_team()

    def close(self) -> None:
        self.manager.close()

    def _set_targets(self, targets: TargetSet) -> None:
        """A change of the set begins a search. A move waits until a revision is due."""
        old, self.target_set = self.target_set, targets
        if targets.by_name.keys() != old.by_name.keys() or not (old.edits.edited or old.targets):
            self._track(moved=targets.by_name)
            self._plan_anew()
        elif targets.targets != old.targets:
            self._revisions.moved(targets.by_name)
            is_edited = self.is_edited or self._revisions.is_far  # jitter can wait to be saved
            self._track(moved=targets.by_name)
            self.is_edited = is_edited
            if self.plan is None and not self.is_planning and self._revisions.is_far:
                self._plan_anew()

    def _plan_anew(self) -> None:
        self._revisions.searching(self.target_set.by_name)
        self.manager.set_targets(self.target_set.targets)
        self._take_plan()

    def _lineup(self) -> Lineup:
        return Lineup((0,)) if self.settings.is_onboard else self.team.lineup(self._estimator.now)

    def _follow_team(self) -> None:
        """Plan at once for other robots, and for others' new places when no search is running."""
        manager, lineup = self.manager, self._lineup()
        share = _SLACK_IN_THE_WAY if self.team.traffic.in_the_way else _SLACK
        slack = share * (manager.mapped.robot.separation or math.inf)
        if not lineup.serves_as(manager.lineup, math.inf if self.is_planning else slack):
            manager.set_lineup(lineup, self.team.size)

    def _take_plan(self) -> None:
        manager = self.manager
        manager.poll()
        plan, is_other = manager.plan, manager.revision != self._searched_revision
        if is_other:
            self._searched_revision, self._revisions.cost = manager.revision, None
        if is_other or plan is not self.plan:
            self.plan, self.roster = plan, manager.roster
            self._update_duty()
        shift = self.team.shift
        self.flown = plan
        if not self.settings.is_onboard:
            self.flown = self.team.direct(plan, self.roster, manager.mapped, self._estimator.now)
        self.revision += is_other or shift != self.team.shift

    def _track(self, moved: Collection[str] = ()) -> str:
        names = [target.name for target in self.targets]
        self.targets, self.moved = self.manager.as_sensed(self.target_set.targets), moved
        self.known, self.is_edited = self.target_set.listed, True
        self._take_plan()
        if names != [target.name for target in self.targets]:
            self._update_duty()
        return self._changed()

    def _update_duty(self) -> None:
        plan, names = self.plan, {target.name for target in self.targets}
        self.duty = (
            Duty.of(plan, range(len(plan.paths)), names, self._searched_revision)
            if plan
            else Duty()
        )

    def _check(
        self, scenario: Scenario, targets: TargetSet, count: int, new: Sequence[Target] = ()
    ) -> None:
        """Refuse what cannot be planned, or any of the `new` targets that cannot be reached."""
        if count > 1 and self.settings.is_onboard:
            raise InputError(
                f"role 'all' flies one robot, but count is {count}. Start a team with "
                "team.launch.py, or set the parameter count to 1"
            )
        robot = replace(scenario.robot, count=count)
        if targets.targets:
            check_plannable(replace(scenario, robot=robot, targets=targets.targets))
        if new and (scenario.site.zones or scenario.site.mapped or scenario.site.geofence):
            from ...planning.geometry.roadmap import Roadmap  # it loads numba, which slows a start

            Roadmap(replace(scenario, targets=new))


def _is_compiling() -> bool:
    """The worker loads the compiler, which would hold up this thread."""
    jit = sys.modules.get("sdppm_ros.planning.jit")
    return bool(getattr(jit, "is_compiling", bool)())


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
