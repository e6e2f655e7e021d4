"""The messages between a team's planner and its robots.

A robot's filter sends its `state` now and then. When a target passes to another robot, the planner
sends that robot a `handover`: the target's estimate, what has been learnt of it, and its alarms.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ...formats.documents import parse_json
from ...formats.state_file import SavedAlarm, SavedState, parse_state, state_to_json
from .monitor import Monitor
from .plans import ReceivedPlans
from .searched_plans import SearchedPlans
from .target_estimator import TargetEstimator

_STATE_PERIOD = 10.0  # seconds of the node's clock
_LEAST_PAUSE = 0.5  # real seconds, where a simulation runs fast
_SAME_READING = 1e-3  # seconds


def _target_of(alarm: SavedAlarm) -> str:
    return alarm.name.partition("/")[0]


class GroundLink:
    """The planner's end. A method that takes a message raises SdppmError if it is unsound."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._plans = monitor, cast(SearchedPlans, monitor.plans)
        self._estimator = cast(TargetEstimator, monitor.estimator)
        self._alarms: dict[str, list[SavedAlarm]] = {}  # by target, as its owner last gave them
        self._revision, self._is_due = 0, False
        self._awaited: set[int] = set()  # the robots whose state has not come since that revision

    def hear_estimates(
        self, robot: int, stamp: float, names: Sequence[str], values: Sequence[float]
    ) -> None:
        """Take a robot's `estimates`."""
        self._plans.team.hear(robot, self._monitor.now)
        self._estimator.merge(stamp, names, values)

    def hear_progress(self, robot: int, text: str) -> None:
        """Take a follower's `progress`, once the robot's frame is known."""
        if (frame := self._monitor.locators[robot].map_to_odom) and self._monitor.clock.is_set:
            self._plans.team.traffic.hear(robot, text, self._monitor.now, frame)

    def hear_state(self, robot: int, text: str) -> None:
        """Take a filter's `state`, whose places are in the robot's own frame."""
        document = parse_json(text)
        state, places = parse_state(document), self._monitor.tracked
        known = [
            replace(t, position=places[t.name].position) for t in state.targets if t.name in places
        ]
        self._estimator.restore(replace(state, targets=known))
        for name in self._owned_by(robot):
            self._alarms[name] = [alarm for alarm in state.alarms if _target_of(alarm) == name]
        if document.get("plain_sensor") is True:
            self._plans.manager.use_plain_sensor()
        self._is_due |= robot in self._awaited
        self._awaited.discard(robot)

    def step(self) -> list[tuple[int, str, str]]:
        """Each robot, topic and text that is to be published now."""
        monitor, plans = self._monitor, self._plans
        if not monitor.clock.is_set or plans.is_held:
            return []
        due = [(k, "order", text) for k, text in plans.team.traffic.step(monitor.now)]
        if plans.revision != self._revision:
            self._revision, self._is_due, self._awaited = plans.revision, True, set(plans.roster)
        if self._is_due:
            self._is_due, state = False, monitor.snapshot()
            due += [(k, "handover", self._handover(k, state)) for k in plans.roster]
        return due

    def _owned_by(self, robot: int) -> set[str]:
        plan, roster = self._plans.flown, self._plans.roster
        owned = zip(plan.scenario.targets, plan.owners, strict=True) if plan else ()
        return {target.name for target, owner in owned if roster[owner] == robot}

    def _handover(self, robot: int, state: SavedState) -> str:
        names, frame = self._owned_by(robot), self._monitor.locators[robot].map_to_odom
        targets = [
            replace(each, position=frame.apply(each.position))
            for each in state.targets
            if frame and each.name in names and not each.is_guess
        ]
        limits = [a for a in state.alarms if a.kind == "limit" and _target_of(a) in names]
        alarms = [*limits, *(alarm for name in names for alarm in self._alarms.get(name, ()))]
        return state_to_json(SavedState(state.time, targets=targets, alarms=alarms))


class RobotLink:
    """A filter's end. A method that takes a message raises SdppmError if it is unsound."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._plans = monitor, cast(ReceivedPlans, monitor.plans)
        self._sent: tuple[object, float, float] = None, -math.inf, -math.inf

    def hear_plan(self, text: str) -> None:
        """Take the `plan`."""
        self._plans.receive(text)

    def hear_handover(self, text: str) -> None:
        """Take what is known of each target, unless this robot has read it since."""
        monitor, state = self._monitor, parse_state(parse_json(text))
        own = {
            each.name: each.sensed_at for each in monitor.snapshot().targets if not each.is_guess
        }
        news = {
            t.name
            for t in state.targets
            if t.sensed_at > own.get(t.name, -math.inf) + _SAME_READING
        }
        monitor.estimator.restore(state)
        monitor.alarms.restore([a for a in state.alarms if _target_of(a) in news], is_news=True)

    def state_if_due(self) -> str | None:
        """The text of `state`: when the plan or an alarm has changed, or the last is old."""
        monitor, (about, when, really) = self._monitor, self._sent
        alarms = {name: alarm.level for name, alarm in monitor.alarms.raised.items()}
        is_old = (
            abs(monitor.now - when) >= _STATE_PERIOD and time.monotonic() > really + _LEAST_PAUSE
        )
        if (self._plans.revision, alarms) == about and not is_old:
            return None
        self._sent = (self._plans.revision, alarms), monitor.now, time.monotonic()
        has_plain_sensor = bool(monitor.settings.reading_topics)
        return state_to_json(monitor.snapshot(), plain_sensor=has_plain_sensor)
