"""What each robot of a team is doing, and so which of them to plan for."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...model.plan import Plan
from ...model.scenario import Scenario
from ..orders import Activity
from ..status import Level, Status
from ..traffic import Traffic
from .alarms import ROBOT, Condition
from .settings import MonitorSettings

_AT_WORK = Activity.WORKING, Activity.CHARGING


def namespace_of(robot: int) -> str:
    """Where a team's robot has its topics."""
    return f"robot_{robot}"


def topic_prefixes(count: int, is_team: bool = False) -> list[str]:
    """What each robot's topics begin with. A single robot's have no prefix, unless `is_team`."""
    return [f"{namespace_of(robot)}/" for robot in range(count)] if is_team or count > 1 else [""]


class Lineup(NamedTuple):
    """The robots to plan for, and by its number a geometry in which each other one may be."""

    robots: tuple[int, ...]
    kept_clear: Mapping[int, Any] = {}

    def serves_as(self, other: Lineup, slack: float) -> bool:
        """Whether a plan for `other` will do, to within `slack` metres."""
        ours, theirs = self.kept_clear, other.kept_clear
        return (self.robots, ours.keys()) == (other.robots, theirs.keys()) and all(
            shape == theirs[k] or shape.hausdorff_distance(theirs[k]) <= slack
            for k, shape in ours.items()
        )


class Team:
    """Of `size` robots, those `chosen` are asked to work. Times are on the node's clock.

    A follower of ours reports to `traffic`. Of a robot with another controller, all that is known
    is whether its estimates come.
    """

    def __init__(self, size: int, settings: MonitorSettings, step_time: float) -> None:
        self.size, self.chosen = size, tuple(range(size))
        self.traffic = Traffic(settings.robot_timeout)
        self.configure(settings, step_time)
        self.shift: tuple[int, ...] | None = None  # the paths of a rota that are being flown
        self._directed: object = None
        self._flown: Plan | None = None
        self._heard: dict[int, float] = {}
        self._began: float | None = None
        self._stopped: dict[int, float] = {}  # since when
        self._covered: set[int] = set()  # those whose targets the others take, until they work

    def configure(self, settings: MonitorSettings, step_time: float) -> None:
        """Take the timeouts, and the robots that were removed."""
        self.traffic.timeout = max(settings.robot_timeout, 3 * step_time)
        self.traffic.removed = settings.removed_robots
        self._takeover_after = settings.takeover_after

    def restart(self, now: float) -> None:
        """Give every robot a fresh timeout, because the clock has begun or jumped back."""
        self._heard, self._stopped, self._began = {}, {}, now

    def hear(self, robot: int, now: float) -> None:
        """Note that a robot's estimates have come."""
        self._heard[robot] = now

    def choose(self, count: int, now: float) -> None:
        """Ask `count` robots to work. Removed, lost and stopped ones are the first left out."""
        self.size, order = max(self.size, count), ("stopped", "lost", "removed")
        words = [self._word(k, now) for k in range(self.size)]
        ranks = [order.index(word) if word in order else -1 for word in words]
        self.chosen = tuple(sorted(sorted(range(self.size), key=ranks.__getitem__)[:count]))

    def lineup(self, now: float) -> Lineup:
        """The chosen robots, less those that the others are to cover for."""
        for k in range(self.size) if self._has_waited(now) else ():
            activity = self.traffic.activity(k, now)
            since = self._stopped.pop(k, now)
            if activity is Activity.STOPPED:
                self._stopped[k] = since
            is_gone = (
                activity is Activity.SILENT
                or now - self._stopped.get(k, now) >= self._takeover_after
            )
            if activity in _AT_WORK:
                self._covered.discard(k)
            elif k in self.traffic.in_the_way or (self._takeover_after and is_gone):
                self._covered.add(k)
        present = [k for k in self.chosen if k not in self.traffic.removed]
        robots = tuple(k for k in present if k not in self._covered) or tuple(present)
        others = {k: self.traffic.keep_out(k) for k in range(self.size) if k not in robots}
        return Lineup(robots, {k: shape for k, shape in others.items() if not shape.is_empty})

    def direct(
        self, plan: Plan | None, roster: Sequence[int], whole: Scenario, now: float
    ) -> Plan | None:
        """Give the traffic the site, the `whole` team and the plan to fly, and return that plan.

        Under a rota it has the laps of the largest shift whose robots are all off the charger.
        """
        rota, traffic = plan.rota if plan else None, self.traffic
        shifts = [tuple(range(len(roster))), *rota.covers] if rota else []
        free = {
            i for i, k in enumerate(roster) if traffic.activity(k, now) is not Activity.CHARGING
        }
        last = self.shift if self.shift in shifts else None
        self.shift = max(
            filter(free.issuperset, shifts), key=lambda s: (len(s), s == last), default=last
        )
        if (state := (plan, self.shift, whole)) != self._directed:
            self._directed, self._flown = state, plan
            if plan and self.shift and len(self.shift) < len(roster):
                from ...planning.geometry.cover import cover_plan  # it loads numba

                self._flown = cover_plan(plan, self.shift)
            traffic.set_site(whole.site, whole.robot)
            traffic.set_plan(self._flown, roster)
            traffic.rota = (rota.out, rota.period) if rota else None
        return self._flown

    def words(self, now: float, serving: Collection[int]) -> list[str]:
        """What each robot is doing. Those `serving` have targets in the plan."""
        words = (self._word(k, now) for k in range(self.size))
        return ["idle" if w == "working" and k not in serving else w for k, w in enumerate(words)]

    def conditions(self, now: float, roster: Collection[int]) -> Iterator[Condition]:
        """One for each chosen robot that has stopped or gone silent."""
        for k in self.chosen:
            if (word := self._word(k, now)) == "stopped":
                outcome = "nobody visits its targets" if k in roster else "the others cover for it"
                level, message = Level.WARN, f"it has stopped, and {outcome}"
            elif word == "lost":
                advice = "Once it is off the site, list it in `removed`"
                level, message = Level.ERROR, f"it is silent, and may still be moving. {advice}"
            else:
                continue
            yield Condition(ROBOT, Status(namespace_of(k), level, message, {"state": word}))

    def _has_waited(self, now: float) -> bool:
        """Whether every robot has had time to be heard."""
        return self._began is not None and now - self._began > self.traffic.timeout

    def _word(self, robot: int, now: float) -> str:
        activity, heard = self.traffic.activity(robot, now), self._heard.get(robot, -math.inf)
        if robot in self.traffic.removed:
            return "removed"
        if activity is Activity.SILENT or now - heard > self.traffic.timeout:
            return "lost" if self._has_waited(now) else "unheard"
        return "working" if activity is Activity.UNKNOWN else activity.value
