"""Where a Monitor's plans come from, and what each robot is to fly."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...formats.plan_file import PlanDocument
from ...formats.state_file import SavedState
from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped
from ..se2 import SE2
from ..status import Level
from .settings import MonitorSettings


class Duty(NamedTuple):
    """What the plan expects of the tracked targets, or of a field's quantities: their `costs`
    over a lap of `steps`, which takes `lap_time` seconds. `revision` counts the changes of course.
    """

    costs: Sequence[float] = ()
    steps: int = 0
    lap_time: float = 0.0
    revision: int = 0

    @classmethod
    def of(cls, plan: Plan, paths: Collection[int], names: Collection[str], revision: int) -> Duty:
        """For the targets with these names, on these paths."""
        planned = zip(plan.scenario.targets, plan.costs, strict=True)
        costs = plan.field_costs or [cost for target, cost in planned if target.name in names]
        steps = max((len(plan.paths[k]) for k in paths), default=0)
        return cls(costs, steps, steps * plan.scenario.step_time, revision)


class PlanningState(NamedTuple):
    """The word `waiting`, `planning`, `ready` or `failed`, and the words that follow it."""

    level: Level
    word: str
    cause: str = ""


class PlanSource:
    """Says what to estimate, and holds the plan that stands.

    Path i of `plan` is for robot `roster[i]`, of `count`. `revision` counts the changes to those
    paths. `known` names the targets whose estimates are kept while they are not among `targets`,
    and `others` those that are a team-mate's.
    """

    def __init__(self, settings: MonitorSettings, scenario: Scenario | None) -> None:
        self.settings, self.scenario = settings, scenario
        self.plan: Plan | None = None
        self.targets: Sequence[Target] = ()
        self.known: Collection[str] = ()
        self.others: Collection[str] = ()
        self.roster: tuple[int, ...] = ()
        self.count, self.revision, self.duty = 1, 0, Duty()
        self._changed: Callable[[], str] = str

    @property
    def is_planning(self) -> bool:
        """Whether a search is running, or about to."""
        return False

    @property
    def error(self) -> str:
        """Why `plan_file` cannot be read or written."""
        return ""

    def state(self) -> PlanningState:
        """How planning is doing."""
        if self.plan:
            return PlanningState(Level.OK, "ready")
        return PlanningState(Level.WARN, "waiting", "for a plan")

    def restore(self, saved: SavedState | None) -> None:
        """Before `start`, take what an earlier run saved, if anything. Raises InputError."""

    def snapshot(self) -> SavedState:
        """Its own part of the state."""
        return SavedState()

    def start(self, changed: Callable[[], str]) -> None:
        """Begin. `changed` is called now, and whenever the scenario or the targets change."""
        self._changed = changed
        changed()

    def poll(self) -> None:
        """Take up what other threads have finished."""

    def restart_time(self) -> None:
        """The clock has its first value, or has jumped back."""

    def configure(self, settings: MonitorSettings) -> None:
        """Take new values of the changeable settings. Raises InputError."""
        if settings.count != self.settings.count:
            raise InputError("count is the planner's to set, not a filter's")

    def close(self) -> None:
        """End any thread."""


class ReceivedPlans(PlanSource):
    """Plans that were made elsewhere: by a team's planner, or before a replay.

    A plan comes in the robot's own frame, so no fix is needed. When the planner goes silent or
    withdraws its plan, the filter carries on with the targets that it has.
    """

    def __init__(self, settings: MonitorSettings, scenario: Scenario | None) -> None:
        super().__init__(settings, scenario if scenario and not scenario.origin else None)
        if self.scenario and not settings.wait_for_targets:
            self.targets = self.scenario.targets

    def receive(self, document: PlanDocument | None) -> None:
        """Take a `plan` message, which gives the number of this robot's path."""
        if document is None:
            self.plan = None
            return
        plan, number = document.plan(), document.own_path()
        if not document.is_for_one_robot and len(plan.paths) > 1:
            raise Dropped(
                "malformed",
                "a team's plan needs the key own_path, to say which path is this robot's",
            )
        self.take(
            plan, [0] if not document.is_for_one_robot else [] if number is None else [number]
        )

    def take(self, plan: Plan, paths: Collection[int]) -> None:
        """Track the targets of these paths."""
        owned = list(zip(plan.scenario.targets, plan.owners, strict=True))
        self.revision += not (self.plan and same_paths(plan, self.plan))
        self.plan, self.scenario = plan, replace(plan.scenario, origin=None)
        self.targets = [target for target, owner in owned if owner in paths]
        self.others = self.known = {target.name for target, owner in owned if owner not in paths}
        self.duty = Duty.of(plan, paths, {target.name for target in self.targets}, self.revision)
        self._changed()


@dataclass(frozen=True)
class Assignment:
    """What one robot is to fly: path `number` of `plan`, or nothing if either is None.

    `revision` changes when the paths do, and not when only the plan's obstacles have.
    """

    plan: Plan | None
    number: int | None
    revision: int
    map_to_odom: SE2 | None
    frame_id: str

    def has_path_of(self, other: Assignment | None) -> bool:
        """Whether the robot's Path is the same in both."""
        if other is None:
            return False
        return (self.revision, self.map_to_odom) == (other.revision, other.map_to_odom)

    def local_plan(self) -> Plan | None:
        """The plan in the robot's own frame."""
        if self.plan is None or self.map_to_odom is None:
            return None
        return in_frame(self.plan, self.map_to_odom, self.frame_id)

    def own_path(self, plan: Plan | None) -> tuple[Array, float, float]:
        """The robot's waypoints (τ, 2) in `local_plan`, their step time and their altitude."""
        if plan is None or self.number is None:
            return np.zeros((0, 2)), 0.0, 0.0
        scenario = plan.scenario
        return plan.paths[self.number], scenario.step_time, scenario.robot.altitude_of(self.number)


def in_frame(plan: Plan, transform: SE2, frame_id: str) -> Plan:
    """The plan in another frame, which `transform` takes its points to."""
    moved = plan.moved(transform[:2], transform.yaw) if any(transform) else plan
    return replace(moved, scenario=replace(moved.scenario, frame_id=frame_id))


def same_paths(plan: Plan, other: Plan) -> bool:
    """Whether every robot would fly the same in both."""
    ours, theirs = plan.scenario, other.scenario
    return (
        (ours.step_time, ours.robot.altitude) == (theirs.step_time, theirs.robot.altitude)
        and len(plan.paths) == len(other.paths)
        and all(map(np.array_equal, plan.paths, other.paths))
    )
