"""Where a Monitor's plans come from, and what each robot is to fly."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...estimation.sensing import sense_plan
from ...formats.documents import parse_json
from ...formats.plan_file import PlanDocument, plan_to_json
from ...formats.state_file import SavedState
from ...model import values
from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.site import Site
from ...model.target import Target
from ...model.values import Array
from ...planning.cost.outlook import outlook
from ..drops import Dropped
from ..se2 import SE2
from ..status import Level
from .alarms import Condition
from .settings import MonitorSettings

_LEARNT_KEYS = "drift", "noise", "mean", "Q", "R", "max_wait"  # which a plan may have changed


class Duty(NamedTuple):
    """What the plan expects of the tracked targets, or of a field's quantities: their `costs`
    over a lap of `steps`, which takes `lap_time` seconds. `revision` counts the changes of course.

    `cycle_costs` are over the full cycle, charging included, if that is known. `waits` are the most
    seconds between two readings in it: by target, or for a field under the name "".
    """

    costs: Sequence[float] = ()
    steps: int = 0
    lap_time: float = 0.0
    revision: int = 0
    cycle_costs: Sequence[float] = ()
    waits: Mapping[str, float] = {}

    @classmethod
    def of(cls, plan: Plan, paths: Collection[int], names: Collection[str], revision: int) -> Duty:
        """For the targets with these names, on these paths."""
        targets, steps = plan.scenario.targets, max((len(plan.paths[k]) for k in paths), default=0)
        own = [k for k, target in enumerate(targets) if target.name in names]
        costs = plan.field_costs or [plan.costs[k] for k in own]
        lap_time, cycle_costs = steps * plan.scenario.step_time, list[float]()
        if has_full_cycle(plan) and (full := outlook(plan)).cycles:
            cycle_costs = full.costs if plan.field_costs else [full.costs[k] for k in own]
        away = plan.scenario.robot.charge_time or 0.0
        waits = dict(zip((target.name for target in targets), waits_of(plan), strict=True))
        return cls(
            costs, steps, lap_time, revision, cycle_costs, waits or {"": away and away + lap_time}
        )


def waits_of(plan: Plan) -> list[float]:
    """Each target's longest wait in seconds, over the full cycle if that is known."""
    if has_full_cycle(plan):
        return outlook(plan).waits
    return [sensing.longest_wait() * plan.scenario.step_time for sensing in sense_plan(plan)]


def has_full_cycle(plan: Plan) -> bool:
    """Whether its scenario says how long a sortie and a charge take."""
    robot = plan.scenario.robot
    return bool(robot.endurance) and robot.charge_time is not None


class PlanningState(NamedTuple):
    """The word `waiting`, `planning`, `ready` or `failed`, and the words that follow it."""

    level: Level
    word: str
    cause: str = ""


class PlanSource:
    """Says what to estimate, and holds the plan that stands.

    Path i of `plan` is for robot `roster[i]`, of `count`. `revision` counts the changes to those
    paths. `known` names the targets whose estimates are kept while they are not among `targets`,
    `others` those that are a team-mate's, and `moved` those that stay the same wherever they go.
    """

    def __init__(self, settings: MonitorSettings, scenario: Scenario | None) -> None:
        self.settings, self.scenario = settings, scenario
        self.plan: Plan | None = None
        self.flown: Plan | None = None  # the same, or under a rota the laps of the present shift
        self.targets: Sequence[Target] = ()
        self.known: Collection[str] = ()
        self.others: Collection[str] = ()
        self.moved: Collection[str] = ()
        self.roster: tuple[int, ...] = ()
        self.count, self.revision, self.duty = 1, 0, Duty()
        self.is_edited = False  # in a way that should be saved soon
        self._changed: Callable[[], str] = str

    @property
    def is_planning(self) -> bool:
        """Whether a search is running, or about to."""
        return False

    @property
    def is_held(self) -> bool:
        """Whether nothing may be published yet, since a map is on its way."""
        return False

    @property
    def mapped_scenario(self) -> Scenario | None:
        """The scenario with the last map's obstacles in it."""
        return self.scenario

    @property
    def error(self) -> str:
        """Why `plan_file` cannot be read or written."""
        return ""

    def state(self) -> PlanningState:
        """How planning is doing."""
        if self.plan:
            return PlanningState(Level.OK, "ready")
        return PlanningState(Level.WARN, "waiting", "for a plan")

    def conditions(self) -> Iterable[Condition]:
        """What is wrong with any robot."""
        return ()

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

    def receive(self, text: str) -> None:
        """Take a `plan` message, which gives the number of this robot's path."""
        if not text:
            self.plan = self.flown = None
            return
        document = PlanDocument(text)
        plan, number = document.plan(), document.own_path() if document.is_for_one_robot else 0
        if not document.is_for_one_robot and len(plan.paths) > 1:
            raise Dropped(
                "malformed",
                "a team's plan needs the key own_path, to say which path is this robot's",
            )
        self.take(plan, [] if number is None else [number], _as_stated(plan.scenario, text))

    def take(self, plan: Plan, paths: Collection[int], stated: Scenario | None = None) -> None:
        """Track the targets of these paths, with their models as `stated`, or else as planned."""
        owned = list(zip((stated or plan.scenario).targets, plan.owners, strict=True))
        self.revision += not (self.plan and same_paths(plan, self.plan))
        self.plan = self.flown = plan
        self.scenario = replace(plan.scenario, origin=None)
        self.targets = [target for target, owner in owned if owner in paths]
        self.others = self.known = {target.name for target, owner in owned if owner not in paths}
        self.moved = {target.name for target in self.targets}
        self.duty = Duty.of(plan, paths, {target.name for target in self.targets}, self.revision)
        self._changed()


@dataclass(frozen=True)
class Assignment:
    """What one robot is to fly: path `number` of `plan`, or nothing if either is None.

    `revision` changes when the paths do, and not when only the plan's obstacles have. `stated` are
    the targets as they were given, since the plan has them as learnt.
    """

    plan: Plan | None
    number: int | None
    revision: int
    map_to_odom: SE2 | None
    frame_id: str
    stated: Sequence[Target] = ()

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

    def to_json(self, plan: Plan | None, is_in_team: bool) -> str:
        """The text of `plan`, from `local_plan`. A team's filter learns from its `guesses`."""
        if plan is None or not is_in_team:
            return plan_to_json(plan) if plan else ""
        stated, guesses = {target.name: target.stated for target in self.stated}, {}
        for target in plan.scenario.targets:
            given = stated.get(target.name, target.stated)
            if keys := [k for k in _LEARNT_KEYS if given.get(k) is not target.stated.get(k)]:
                guesses[target.name] = values.plain({key: given.get(key) for key in keys})
        return plan_to_json(plan, own_path=self.number, directed=True, guesses=guesses)

    def own_path(self, plan: Plan | None) -> tuple[Array, float, float]:
        """The robot's waypoints (τ, 2) in `local_plan`, their step time and their altitude."""
        if plan is None or self.number is None:
            return np.zeros((0, 2)), 0.0, 0.0
        scenario = plan.scenario
        return plan.paths[self.number], scenario.step_time, scenario.robot.altitude_of(self.number)


class Obstacles(NamedTuple):
    """The site, and the metres to keep clear of it. `map_to_odom` takes it to a robot's frame."""

    site: Site
    clearance: float
    map_to_odom: SE2
    frame_id: str

    def is_same(self, other: Obstacles | None) -> bool:
        """Quick, however large the site."""
        return other is not None and self.site is other.site and self[1:] == other[1:]

    def to_json(self) -> str:
        """The text of `obstacles`, with the polygons as hexadecimal WKB."""
        move = self.map_to_odom
        site = self.site.moved(move[:2], move.yaw) if any(move) else self.site
        shapes = {
            "obstacles": [zone.wkb_hex for zone in (*site.zones, *site.mapped)],
            "geofence": site.geofence and site.geofence.wkb_hex,
        }
        return json.dumps({"frame_id": self.frame_id, "site": shapes, "clearance": self.clearance})


def _as_stated(scenario: Scenario, text: str) -> Scenario:
    """A plan's scenario with the `guesses` in its text put back."""
    guesses = parse_json(text).get("guesses") or {}
    if not isinstance(guesses, dict) or not all(isinstance(own, dict) for own in guesses.values()):
        raise Dropped("malformed", "guesses must map each target's name to its keys")
    targets = [
        target.changed(**{key: own[key] for key in _LEARNT_KEYS if key in own})
        if (own := guesses.get(target.name))
        else target
        for target in scenario.targets
    ]
    return replace(scenario, targets=targets) if guesses else scenario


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
