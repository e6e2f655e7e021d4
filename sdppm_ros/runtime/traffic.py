"""Directs a team from one plan to the next, so that no two robots come within `separation`.

Each robot holds some room: where it stands, one route, or its own lap and way home. An order gives
it more only if that is apart from all that the others hold, and room is freed only once its holder
has said that it stopped. Time decides when to try something else, and never what is safe.

When the plan changes, each robot whose curves are gone stops, takes a route to its new curves, and
is then given those. Routes that do not meet are flown at once, and the rest in turn. For a robot
with no free route, the others stop, and step aside if they must. All is in the site's frame.
"""

from __future__ import annotations

import contextlib
import math
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..model.errors import NoPlanError
from ..model.plan import Plan
from ..model.polyline import closed
from ..model.robot import Robot
from ..model.site import Site
from ..model.values import Array
from ..planning.geometry.routing import Router
from ..planning.geometry.separation import Curve, level
from ..planning.geometry.sortie import ways_home
from .drops import Dropped
from .follower.background import BackgroundJob
from .junction import Grant, Junction, Moves, RobotView, column, is_within, least_distance
from .orders import Activity, Order, Permit, RobotReport, to_json
from .se2 import SE2

_REPEAT, _REPEAT_HEARD = 1.0, 30.0  # seconds between copies of an order, until and once it is heard
_RETRY = 2.0  # seconds between searches for routes, while nothing has changed
_STOPPING = 10.0  # seconds for which routes wait for the robots that were told to stop
_BLOCKED = 5.0  # seconds for which a robot may be in the way before the plan must go round it
_MARGIN = 1.5  # of a follower's reach, round a robot that stands
_LEVEL = 1.0  # metres from its altitude, within which a drone is at it


_HOLD, _FREE = Grant(Permit.HOLD), Grant(Permit.FREE)


@dataclass
class _Member:
    """One robot. `room` is all that it may be using beside its `place`; None if that is unknown."""

    report: RobotReport | None = None
    heard: float = -math.inf
    frame: SE2 = field(default_factory=SE2)
    has_worked: bool = False
    place: Curve | None = None
    grant: Grant = _HOLD
    number: int = 0  # of the order that gave `grant`
    ordered: float = -math.inf  # when that was
    sent: float = -math.inf  # when it was last sent
    room: tuple[Curve, ...] | None = None
    is_standing: bool = False  # whether it has stopped under an order to hold
    in_way_since: float | None = None


class Traffic:
    """A report that is older than `timeout` seconds makes a robot silent.

    `patience` is how many seconds a step may wait for a route; None waits for every one.
    """

    def __init__(self, timeout: float, patience: float | None = 0.02) -> None:
        self.timeout = timeout
        self.removed: Collection[int] = ()  # the robots that have been taken off the site
        self.rota: tuple[float, float] | None = None  # seconds away from home, and the period
        self.in_the_way: set[int] = set()
        self._name, self._now = secrets.token_hex(6), 0.0
        self._members: dict[int, _Member] = {}
        self._site, self._team = Site(), Robot(1.0)
        self._plan: tuple[Plan, tuple[int, ...]] | None = None
        self._curves: dict[int, Grant] = {}  # of the plan
        self._planning: BackgroundJob[dict[int, Grant]] = BackgroundJob(patience)
        self._routing: BackgroundJob[Moves] = BackgroundJob(patience)
        self._moves = Moves()
        self._searched: tuple[float, Any] = -math.inf, None  # when, and for what state of things
        self._revision = 0  # of the site and the plan
        self._timetable: Any = None

    def set_site(self, site: Site, team: Robot) -> None:
        """Take the obstacles, and the whole team's homes, altitudes and separation."""
        if (site, team) == (self._site, self._team):
            return
        self._site, self._team, self._revision = site, team, self._revision + 1
        for k, member in self._members.items():
            tracks = member.grant.lap, member.grant.way
            if not all(site.is_clear(each, team.clearance / 2) for each in tracks if len(each)):
                self._order(k, _HOLD)

    def set_plan(self, plan: Plan | None, robots: Sequence[int] = ()) -> None:
        """Take the plan whose path i robot `robots[i]` is to fly, or None if it is withdrawn."""
        if plan is not None and self._plan == (plan, tuple(robots)):
            return
        self._plan, self._curves = None if plan is None else (plan, tuple(robots)), {}
        self._planning.cancel()
        self._revision += 1
        if plan is not None and plan.scenario.robot.separation != 0:
            self._planning.start(partial(_curves_of, plan, robots))

    def hear(self, robot: int, text: str, now: float, frame: SE2 | None = None) -> None:
        """Take a follower's report. `frame` leads from the site's to its own. Raises Dropped."""
        report, member = RobotReport.parse(text), self._members.setdefault(robot, _Member())
        old = member.report
        if old and old.follower == report.follower and report.serial <= old.serial:
            return
        member.report, member.heard, self._now = report, now, now
        member.has_worked |= report.activity in (Activity.WORKING, Activity.CHARGING)
        if (frame := frame or SE2()) != member.frame:
            member.frame, member.sent = frame, -math.inf
        if old is None or old.follower != report.follower:
            member.room = self._room(robot)  # with its place: this may be a dead one's late report
            self._order(robot, _HOLD)
        if report.position is not None:
            self._locate(robot, report, frame.inverse().apply(report.position))
        if report.order != (self._name, member.number):
            return
        if member.grant.permit is Permit.HOLD and report.has_stopped:
            member.room, member.is_standing = (), True
        elif report.has_declined or (member.grant.permit is Permit.ROUTE and report.has_stopped):
            self._order(robot, _HOLD)

    def step(self, now: float) -> list[tuple[int, str]]:
        """Decide what can be decided, and return each robot and order that is to be published."""
        self._now = now
        if (curves := self._planning.take()) is not None:
            self._take_curves(curves)
        for k, member in self._members.items():
            if not self._gap and k not in self.removed:
                if member.grant is not _FREE:
                    self._order(k, _FREE)
                member.room = ()
            elif self._is_outdated(k):
                self._order(k, _HOLD)
        if self._gap and not self._planning.is_pending and not self._awaits_a_stop():
            self._direct()
        return self._due_orders()

    def activity(self, robot: int, now: float) -> Activity:
        """What a robot is doing."""
        member = self._members.get(robot, _Member())
        if (report := member.report) is None:
            return Activity.SILENT if member.room is not None else Activity.UNKNOWN
        if abs(now - member.heard) > self.timeout or report.position is None:
            is_waking = not member.has_worked and member.place is None
            return Activity.IDLE if is_waking else Activity.SILENT
        is_idle = report.activity is Activity.STOPPED and not member.has_worked
        return Activity.IDLE if is_idle else report.activity

    def keep_out(self, robot: int) -> Any:
        """What a plan without this robot must keep `separation` from, seen from above."""
        member, activity = self._members.get(robot, _Member()), self.activity(robot, self._now)
        home = self._team.home_of(robot) if robot < self._team.count else None
        if robot in self.removed:
            return shapely.Point()
        if activity is Activity.SILENT:
            return shapely.union_all([curve.shape for curve in self._room(robot)])
        if home and activity in (Activity.WORKING, Activity.CHARGING, Activity.UNKNOWN):
            return shapely.Point(home)
        if member.place is None or member.report is None:
            return shapely.Point(*[home] * bool(home))
        # Its pose may be off, and so may a passing robot's. Homes have only so much room.
        place, error = member.place.shape, _MARGIN * member.report.reach
        is_at_home = home and place.distance(shapely.Point(home)) <= error
        return place if is_at_home else place.buffer(error, 2)

    def snapshot(self) -> dict[str, Any]:
        """The room of each robot that has been heard, as plain values for JSON."""
        return {
            str(k): [[curve.shape.wkb_hex, curve.low, curve.high] for curve in self._room(k)]
            for k, member in self._members.items()
            if member.room is not None and member.has_worked and self._gap
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Keep clear of what an earlier process gave, until each robot is heard. Raises Dropped."""
        try:
            for key, curves in snapshot.items():
                room = tuple(
                    Curve(int(key), "room", shapely.from_wkb(shape), float(low), float(high))
                    for shape, low, high in curves
                )
                self._members.setdefault(int(key), _Member(room=room, has_worked=True))
        except (AttributeError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise Dropped("not_traffic", f"the team's stored room is damaged: {error}") from None

    @property
    def _gap(self) -> float:
        return self._team.separation or 0.0

    def _order(self, robot: int, grant: Grant) -> None:
        member = self._members[robot]
        member.grant, member.number, member.is_standing = grant, member.number + 1, False
        member.room = (*(member.room or ()), *grant.room)
        member.ordered, member.sent = self._now, -math.inf

    def _locate(self, robot: int, report: RobotReport, position: Array) -> None:
        """Move a robot's place. If it has strayed near another's room, that one is stopped."""
        member, team = self._members[robot], self._team
        altitude = team.altitude_of(robot) if robot < team.count else 0.0
        height = altitude if report.height is None else report.height
        heights = sorted([altitude, altitude if abs(height - altitude) <= _LEVEL else height])
        place, old = Curve(robot, "place", shapely.Point(position), *heights), member.place
        is_level_as_before = old is not None and (old.low, old.high) == (place.low, place.high)
        if old and is_level_as_before and old.distance_to(place) <= report.reach / 4:
            return
        member.place = place
        if robot in self.removed or least_distance([place], member.room or ()) <= 2 * report.reach:
            return
        for k, other in self._members.items():
            if k != robot and least_distance([place], other.grant.room) < self._gap - report.reach:
                self._order(k, _HOLD)

    def _room(self, robot: int) -> tuple[Curve, ...]:
        """All that a robot may be using. One that was never heard may be flying its Path."""
        member = self._members.get(robot, _Member())
        if robot in self.removed:
            return ()
        if member.room is None:
            home = self._team.home_of(robot) if robot < self._team.count else None
            return self._curves.get(robot, _HOLD).room or (
                column(self._team, robot, home) if home else ()
            )
        place = member.place
        is_inside = (
            place and member.report and is_within(place, member.room, 2 * member.report.reach)
        )
        return member.room if place is None or is_inside else (*member.room, place)

    def _others(self, robot: int) -> list[Curve]:
        robots = {*self._members, *range(self._team.count)} - {robot}
        return [curve for k in sorted(robots) for curve in self._room(k)]

    def _is_heard(self, robot: int) -> bool:
        is_silent = self.activity(robot, self._now) in (Activity.SILENT, Activity.UNKNOWN)
        return not is_silent and robot not in self.removed and bool(self._members[robot].place)

    def _can_move(self, robot: int) -> bool:
        report = self._members[robot].report if self._is_heard(robot) else None
        return report is not None and report.is_driving and report.activity is not Activity.STOPPED

    def _is_at_own_curves(self, robot: int) -> bool:
        member, own = self._members[robot], self._curves.get(robot, _HOLD)
        if member.place is None or member.report is None:
            return False
        home = member.report.home
        needed = [member.place.shape]
        needed += [shapely.Point(member.frame.inverse().apply(home))] if home else []
        return all(
            any(curve.shape.distance(point) <= member.report.reach for curve in own.room)
            for point in needed
        )

    def _take_curves(self, curves: dict[int, Grant]) -> None:
        """A robot whose own curves have not changed keeps them, and does not stop."""
        for k, new in curves.items():
            old = self._members.get(k, _Member()).grant
            is_same = np.array_equal(old.lap, new.lap) and np.array_equal(old.way, new.way)
            self._curves[k] = old if is_same and old.permit is Permit.CURVES else new

    def _is_outdated(self, robot: int) -> bool:
        """Whether a robot holds what it should not. One on its way home keeps its old curves."""
        member = self._members[robot]
        if member.grant.permit is Permit.HOLD:
            return False
        if robot in self.removed or member.grant is _FREE:
            return True
        grant = member.grant
        is_old = grant.permit is Permit.CURVES and grant is not self._curves.get(robot)
        is_homeward = member.report is not None and member.report.home is not None
        return is_old and not is_homeward and not self._planning.is_pending

    def _awaits_a_stop(self) -> bool:
        """Routes are shorter, and fewer robots wait, once those that were told to have stopped."""
        return any(
            member.grant.permit is Permit.HOLD
            and not member.is_standing
            and abs(self._now - member.ordered) < _STOPPING
            and self._can_move(k)
            for k, member in self._members.items()
        )

    def _direct(self) -> None:
        """Give routes to the robots that need them, and then curves to those that are on them."""
        standing = [
            k for k, m in sorted(self._members.items()) if m.is_standing and self._is_heard(k)
        ]
        if not standing:
            self._moves, self.in_the_way = Moves(), set()
            return
        state = (
            self._revision,
            [
                (m.number, m.is_standing, self._can_move(k), m.report and m.report.home is None)
                for k, m in self._members.items()
            ],
            set(self.removed),
        )
        is_due = state != self._searched[1] or abs(self._now - self._searched[0]) >= _RETRY
        if is_due and not self._routing.is_pending:
            self._searched = self._now, state
            robots = {k: self._view(k) for k in {*self._members, *range(self._team.count)}}
            self._routing.start(
                Junction(self._site, self._team, robots, self._moves.favoured).solve
            )
        if (moves := self._routing.take()) is None or state != self._searched[1]:
            return
        self._moves = moves
        for k in moves.holds:
            self._order(k, _HOLD)
        for k, grant in moves.grants.items():  # the others may have strayed meanwhile
            if k in standing and least_distance(grant.room, self._others(k)) >= moves.least[k]:
                self._order(k, grant)
        for k in {*self._members, *moves.in_the_way}:
            member = self._members.setdefault(k, _Member())
            since = self._now if member.in_way_since is None else member.in_way_since
            member.in_way_since = since if k in moves.in_the_way else None
        waits = {k: self._members[k].in_way_since or 0.0 for k in moves.in_the_way}
        self.in_the_way = {k for k, since in waits.items() if abs(self._now - since) >= _BLOCKED}

    def _view(self, robot: int) -> RobotView:
        member, is_heard = self._members.get(robot, _Member()), self._is_heard(robot)
        report = member.report
        home = member.frame.inverse().apply(report.home) if report and report.home else None
        return RobotView(
            self._room(robot),
            member.place if is_heard else None,
            member.grant.permit,
            member.is_standing and is_heard,
            self._can_move(robot),
            self._curves.get(robot) if robot not in self.removed else None,
            is_heard and self._is_at_own_curves(robot),
            home,
            report.reach if report else 0.0,
        )

    def _due_orders(self) -> list[tuple[int, str]]:
        live = [
            k
            for k, member in sorted(self._members.items())
            if self._is_heard(k)
            and member.report
            and member.report.resumes
            and member.report.activity in (Activity.WORKING, Activity.CHARGING)
        ]
        timetable = (self.rota, live) if self.rota and len(live) > 1 else None
        is_new, self._timetable, due = timetable != self._timetable, timetable, []
        for k, member in self._members.items():
            if (report := member.report) is None:
                continue
            is_heard = report.order == (self._name, member.number)
            pause = _REPEAT_HEARD if is_heard else _REPEAT
            if not is_new and abs(self._now - member.sent) < pause:
                continue
            member.sent, (permit, lap, way, _) = self._now, member.grant
            shift: tuple[float, ...] = ()
            if timetable and self.rota and k in live:
                out, period = self.rota
                shift = (self._now - live.index(k) * period / len(live)) % period, out, period
            lap, way = member.frame.apply(lap), member.frame.apply(way)
            names, replaces = (self._name, report.follower), report.order[0] if report.order else ""
            order = Order(*names, member.number, permit, lap, way, self._gap, shift, replaces)
            due.append((k, to_json(order)))
        return due


def _curves_of(plan: Plan, robots: Sequence[int]) -> dict[int, Grant]:
    """Each robot's lap, way home and climb. With no way home, a plan gives nothing."""
    team, found = plan.scenario.robot, {}
    with contextlib.suppress(NoPlanError):
        ways = ways_home(team, plan.paths, Router(plan.scenario.site, team.clearance))
        for i, (k, lap, way) in enumerate(zip(robots, plan.paths, ways, strict=True)):
            home = team.home_of(i)
            room: tuple[Curve, ...] = (
                level(team, i, "lap", closed(lap)),
                level(team, i, "way home", way),
            )
            room += column(team, i, home) if home else ()
            found[k] = Grant(Permit.CURVES, lap, way, tuple(c._replace(robot=k) for c in room))
    return found
