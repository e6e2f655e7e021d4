"""Who may move next, in a team that is changing its plan: one round of `Traffic`'s decisions.

It works on a copy of what is known, and may take seconds on a large map.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..model.errors import SdppmError
from ..model.robot import Robot
from ..model.site import Site
from ..model.values import Array
from ..planning.geometry.routing import LEAST_CLEARANCE, Router
from ..planning.geometry.separation import Curve, horizontal_gaps, level
from .orders import Permit

_MARGINS = (1.5, 0.5, 0.05)  # of a follower's reach: what a route keeps beyond the separation
_SIDES = 4  # of a quarter circle, round another robot's room
_ROUNDING = 1e-6
_NOWHERE: Array = np.zeros((0, 2))


class Grant(NamedTuple):
    """What an order gives, as in `Order`, and the `room` that this takes."""

    permit: Permit
    lap: Array = _NOWHERE
    way: Array = _NOWHERE
    room: tuple[Curve, ...] = ()


class RobotView(NamedTuple):
    """One robot, as a Junction sees it."""

    room: tuple[Curve, ...]  # all that it may be using
    place: Curve | None  # None unless it is heard
    permit: Permit
    is_standing: bool  # whether it has stopped under an order to hold
    can_move: bool
    curves: Grant | None  # its own, in the plan
    is_at_curves: bool
    home: Array | None  # while it is returning
    reach: float  # metres by which it may be off a curve that it is on


@dataclass
class Moves:
    """New grants, each with the `least` metres that it keeps from the others, and who must stop.

    The others are making way for `favoured`. `in_the_way` are those that block and cannot move.
    """

    grants: dict[int, Grant] = field(default_factory=dict)
    least: dict[int, float] = field(default_factory=dict)
    holds: set[int] = field(default_factory=set)
    favoured: int | None = None
    in_the_way: set[int] = field(default_factory=set)


class Junction:
    """`favoured` is the robot that the others were last making way for."""

    def __init__(
        self, site: Site, team: Robot, robots: dict[int, RobotView], favoured: int | None
    ) -> None:
        self._site, self._team, self._robots, self._favoured = site, team, robots, favoured
        self._gap = (team.separation or 0.0) * (1 - _ROUNDING)
        self._moves = Moves()
        self._reserved: tuple[Curve, ...] = ()  # for the favoured robot

    def solve(self) -> Moves:
        """Routes come before curves, and a robot that is going home before the rest."""
        robots = self._robots
        standing = sorted(
            (k for k, robot in robots.items() if robot.is_standing),
            key=lambda k: (robots[k].home is None, k != self._favoured, k),
        )
        for k in standing:
            robot = robots[k]
            # Going straight home is quicker than waiting for the whole of a lap to be free.
            is_off = not robot.is_at_curves or (robot.home is not None and bool(self._blockers(k)))
            if robot.is_standing and robot.can_move and is_off and (goal := self._goal(k)):
                self._travel(k, goal)
        for k in standing:
            if robots[k].is_standing and robots[k].is_at_curves:
                self._give_curves(k)
        return self._moves

    def _goal(self, robot: int) -> Any:
        home, curves = self._robots[robot].home, self._robots[robot].curves
        if home is not None:
            return shapely.Point(home)
        return curves and shapely.union_all([curve.shape for curve in curves.room])

    def _travel(self, robot: int, goal: Any) -> None:
        """Give a robot a route that is free, or else have the others make way for one."""
        if route := self._route(robot, goal, [*self._others(robot), *self._reserved]):
            self._grant(robot, route)
            return
        fixed = {k: self._fixed(k) for k in self._robots if k != robot}
        wish = self._route(robot, goal, [*itertools.chain(*fixed.values())])
        if wish is None:
            if direct := self._route(robot, goal, []):
                self._moves.in_the_way |= {k for k in fixed if self._meet(direct.room, fixed[k])}
        elif self._moves.favoured is None and self._make_way(robot, wish.room):
            self._moves.favoured, self._reserved = robot, wish.room

    def _give_curves(self, robot: int) -> None:
        view = self._robots[robot]
        if (
            view.curves is None
            or view.place is None
            or self._meet(view.curves.room, self._reserved)
        ):
            return
        if not (blockers := self._blockers(robot)):
            self._grant(robot, view.curves)
        elif view.can_move:
            stuck = {k for k in blockers if self._meet(view.curves.room, self._fixed(k))}
            self._moves.in_the_way |= stuck
            for k in blockers - stuck:  # one with a goal of its own will leave by itself
                if self._robots[k].is_standing and not self._goal(k):
                    plan = [c for r in self._robots.values() if r.curves for c in r.curves.room]
                    if aside := self._aside(k, plan):
                        self._grant(k, aside)
                    else:
                        self._moves.in_the_way.add(k)

    def _blockers(self, robot: int) -> set[int]:
        """Those too near a robot's own curves. One that stands on its own curves is not."""
        view = self._robots[robot]
        wanted = [*view.curves.room] if view.curves else []
        wanted += [view.place] if view.place and view.place.low < view.place.high else []
        return {
            k
            for k, other in self._robots.items()
            if k != robot and self._meet(wanted, self._settled_room(other))
        }

    @staticmethod
    def _settled_room(view: RobotView) -> Sequence[Curve]:
        is_level = view.place is not None and view.place.low == view.place.high
        if view.is_standing and view.is_at_curves and is_level and view.curves:
            return view.curves.room
        return view.room

    def _make_way(self, robot: int, wish: tuple[Curve, ...]) -> bool:
        """Stop or move aside all that are in a route's way, unless one has nowhere to go."""
        blockers = [k for k, v in self._robots.items() if k != robot and self._meet(wish, v.room)]
        standing = [k for k in blockers if self._robots[k].is_standing]
        is_any_moving = any(view.permit is Permit.ROUTE for view in self._robots.values())
        holds = {k for k in blockers if self._robots[k].permit is Permit.CURVES}
        self._moves.holds |= {k for k in holds if self._robots[k].home is None}
        for k in standing:
            if aside := self._aside(k, wish):
                self._grant(k, aside)
                return True
            # It may be hemmed in by a lap that is being flown.
            if way_out := self._aside(k, wish, past_laps=True):
                near = (j for j, v in self._robots.items() if self._meet(way_out.room, v.room))
                self._moves.holds |= {j for j in near if self._is_lapping(j)}
                return True
        return not standing or bool(holds) or is_any_moving

    def _is_lapping(self, robot: int) -> bool:
        view = self._robots[robot]
        return view.permit is Permit.CURVES and view.place is not None and view.home is None

    def _aside(self, robot: int, wish: Sequence[Curve], past_laps: bool = False) -> Grant | None:
        """A route to the nearest place that is well clear of these curves."""
        view = self._robots[robot]
        if not view.can_move or view.place is None:
            return None
        others = self._others(robot)
        if past_laps:
            places = (self._robots[k].place for k in self._robots if self._is_lapping(k))
            others = [c for c in others if not self._is_lapping(c.robot)] + [*filter(None, places)]
        everything = shapely.union_all([curve.shape for curve in (*wish, view.place)])
        around = everything.envelope.buffer(10 * self._gap)
        for margin in (2 * _MARGINS[0], 1.0):
            gaps = horizontal_gaps(self._team, robot, wish)
            zones = [_grown(shape, gap + margin * view.reach) for shape, gap in gaps]
            if route := self._route(robot, around.difference(shapely.union_all(zones)), others):
                return route
        return None

    def _fixed(self, robot: int) -> Sequence[Curve]:
        """What a robot cannot be asked to give up."""
        view = self._robots[robot]
        return view.room if view.place is None else () if view.can_move else (view.place,)

    def _others(self, robot: int) -> list[Curve]:
        return [curve for k, view in self._robots.items() if k != robot for curve in view.room]

    def _meet(self, first: Iterable[Curve], second: Iterable[Curve]) -> bool:
        return least_distance(first, second) < self._gap

    def _grant(self, robot: int, grant: Grant) -> None:
        view, moves = self._robots[robot], self._moves
        moves.grants[robot] = grant
        moves.least[robot] = min(self._gap, least_distance(grant.room, self._others(robot)))
        room = (*view.room, *grant.room)
        self._robots[robot] = view._replace(room=room, permit=grant.permit, is_standing=False)

    def _route(self, robot: int, goal: Any, others: Sequence[Curve]) -> Grant | None:
        """The way to the nearest part of `goal` that can be reached, apart from these curves.

        From a curve that is already too near, it keeps the distance that it has.
        """
        view = self._robots[robot]
        assert view.place is not None
        start, gaps = view.place.shape, horizontal_gaps(self._team, robot, others)
        gaps = [(shape, min(gap, shape.distance(start))) for shape, gap in gaps]
        for margin in _MARGINS:
            with contextlib.suppress(SdppmError):
                way = self._way(start, goal, gaps, margin * view.reach)
                route = level(self._team, robot, "route", way) if len(way) else None
                if route and all(
                    route.shape.distance(s) >= gap * (1 - _ROUNDING) for s, gap in gaps
                ):
                    return Grant(Permit.ROUTE, way[-1:], way[::-1], (route,))
        return None

    def _way(self, start: Any, goal: Any, gaps: list[tuple[Any, float]], margin: float) -> Array:
        """Corners (k, 2) that keep each gap and the margin; none if there is no way."""
        clearance = max(self._team.clearance, LEAST_CLEARANCE)
        if goal.is_empty:
            return _NOWHERE
        straight = shapely.shortest_line(start, goal)
        ends: Array = shapely.get_coordinates(straight)
        is_apart = all(straight.distance(shape) >= gap + margin for shape, gap in gaps)
        if (is_apart and self._site.is_clear(ends, clearance)) or straight.length < _ROUNDING:
            return ends
        # The router keeps the clearance, and leaves a place that is nearer by the shortest step.
        zones = [
            _grown(
                shape, max(min(gap + margin - clearance, 0.9 * shape.distance(start)), _ROUNDING)
            )
            for shape, gap in gaps
        ]
        zone = shapely.union_all(zones).simplify(margin / 100)  # GEOS cannot grow a sliver
        site = replace(self._site, mapped=(*self._site.mapped, *shapely.get_parts(zone)))
        router = Router(site, clearance)
        parts = shapely.get_parts(router.free)
        if not len(parts):
            return _NOWHERE
        region = parts[shapely.distance(parts, start).argmin()]
        # A lap runs along its clearance, just outside of where a route may bend.
        reached = (
            goal if goal.geom_type == "Point" else goal.intersection(region.buffer(clearance / 10))
        )
        if reached.is_empty:
            return _NOWHERE
        return router.route(*shapely.get_coordinates(shapely.shortest_line(start, reached)))


def _grown(shape: Any, radius: float) -> Any:
    """A polygon of few corners that holds all within `radius` of a shape."""
    slack = radius / 50
    return shape.simplify(slack).buffer((radius + slack) / math.cos(math.pi / 4 / _SIDES), _SIDES)


def least_distance(first: Iterable[Curve], second: Iterable[Curve]) -> float:
    """The metres between two sets of curves, in three dimensions."""
    return min((a.distance_to(b) for a, b in itertools.product(first, second)), default=math.inf)


def is_within(place: Curve, room: Iterable[Curve], reach: float) -> bool:
    """Whether a place, at all of its heights, is within `reach` metres of one of these curves."""
    return any(
        curve.low - reach <= place.low
        and place.high <= curve.high + reach
        and curve.shape.distance(place.shape) <= reach
        for curve in room
    )


def column(team: Robot, robot: int, home: ArrayLike) -> tuple[Curve, ...]:
    """A robot's climb from its home."""
    return (Curve(robot, "home", shapely.Point(home), *sorted((0.0, team.altitude_of(robot)))),)
