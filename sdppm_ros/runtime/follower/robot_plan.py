"""What the follower takes from the `plan` topic.

A large plan is read in a second process, which then finds its routes. A thread is not enough there,
since single calls into GEOS and NumPy hold Python's lock for longer than commands may pause.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import shapely
from shapely.errors import ShapelyError

from ...estimation.sensing import sense_plan
from ...formats.documents import parse_json
from ...formats.plan_file import PlanDocument
from ...model import values
from ...model.errors import NoPlanError, SdppmError
from ...model.plan import Plan
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from ...planning.cost.whole_day import has_whole_day, whole_day
from ...planning.geometry.sortie import entry_step, sorties, ways_home
from ..drops import Dropped
from .gaze import TargetViews
from .route_planner import CorridorPlanner, RoutePlanner

LARGE_PLAN = 200_000  # characters


class RobotPlan(NamedTuple):
    """One robot's part of a plan. `routes` is `site_routes`, unless a team must keep apart with no
    planner to direct it. `laps` are every robot's waypoints."""

    robot: Robot
    routes: RoutePlanner
    site_routes: RoutePlanner
    views: TargetViews
    has_origin: bool
    is_directed: bool
    laps: list[Array]


def read_robot_plan(text: str, known: RobotPlan | None, obstacles: str = "") -> RobotPlan:
    """From a plan's JSON, reusing what still holds of the `known` one. Raises Dropped.

    The text of the `obstacles` topic, if there is one, stands in for the plan's site.
    """
    try:
        document = PlanDocument(text)
        scenario = document.scenario(without=("map",))
        team, number, keys = scenario.robot, document.own_path(), parse_json(text)
        is_directed = keys.get("directed") is True
        where = _site_of(obstacles) if obstacles else (scenario.site, team.clearance)
        if known and where == (known.site_routes.site, known.site_routes.clearance):
            routes = site_routes = known.site_routes
        else:
            routes = site_routes = RoutePlanner(*where)
        own, spare = None, {}
        is_member = team.count > 1 and number is not None
        if is_member or any(target.max_wait for target in scenario.targets):
            plan = document.plan(scenario)
            scenario = plan.scenario  # in which each camera is at its own robot's altitude
            own = {k for k, owner in enumerate(plan.owners) if owner == (number or 0)}
            spare = _spare_waits(plan, own, site_routes)
            if number is not None and is_member and team.separation and not is_directed:
                lap = plan.paths[number]
                way = lap[[entry_step(team, number, lap)]]  # if it is cut off, routes are refused
                with contextlib.suppress(NoPlanError):
                    way = ways_home(team, plan.paths, site_routes.router)[number]
                routes = CorridorPlanner(site_routes, lap, way, team.separation)
        laps = [
            values.points("waypoints", each.get("waypoints")) for each in keys.get("paths") or ()
        ]
    except Dropped:
        raise
    except SdppmError as error:
        raise Dropped("not_a_plan", str(error)) from None
    # A robot that the plan has no path for is still the one that it was, with the home it had.
    robot = team.only([number or 0])
    if known is not None and number is None and document.is_for_one_robot:
        robot, routes = known.robot, known.routes if site_routes is known.site_routes else routes
    elif number is None and is_directed:
        robot = replace(robot, home=None)  # the plan's are the others'
    views = TargetViews(scenario, own, spare)
    has_origin = scenario.origin is not None
    return RobotPlan(robot, routes, site_routes, views, has_origin, is_directed, laps)


def _site_of(text: str) -> tuple[Site, float]:
    """The site and the clearance on the `obstacles` topic. Raises Dropped."""
    try:
        keys = parse_json(text)
        parts = shapely.get_parts([None, *shapely.from_wkb(keys["site"]["obstacles"])])
        fence = shapely.from_wkb(keys["site"].get("geofence"))
        site = Site(geofence=fence, mapped=tuple(part for part in parts if not part.is_empty))
        return site, values.not_negative("clearance", keys["clearance"])
    except (SdppmError, ShapelyError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise Dropped("not_obstacles", f"these are not obstacles: {error!r}") from None


def _spare_waits(plan: Plan, own: set[int], routes: RoutePlanner) -> dict[str, float]:
    """For each of these targets that has a `max_wait`, the seconds that the plan leaves of it."""
    scenario = plan.scenario
    limits = {k: limit for k in own if (limit := scenario.targets[k].max_wait)}
    if not limits:
        return {}
    waits = [each.longest_wait() * scenario.step_time for each in sense_plan(plan)]
    if has_whole_day(scenario):
        with contextlib.suppress(NoPlanError):
            waits = whole_day(plan, sorties(plan, routes.router), waits_only=True).waits
    return {scenario.targets[k].name: limit - waits[k] for k, limit in limits.items()}


class PlanReader:
    """Each call may take seconds, so make it from a thread. Both reads raise Dropped."""

    def __init__(self) -> None:
        self._known: RobotPlan | None = None
        self._process: ProcessPoolExecutor | None = None
        self._plan = self._obstacles = ""  # the last texts that made sense

    def read(self, text: str) -> RobotPlan:
        """As `read_robot_plan`. The routes are the same object for as long as they hold."""
        return self._read(text, self._obstacles)

    def read_obstacles(self, text: str) -> RobotPlan | None:
        """The last plan, if there has been one, among these obstacles."""
        if self._plan:
            return self._read(self._plan, text)
        _site_of(text)
        self._obstacles = text
        return None

    def close(self) -> None:
        """Let the second process end."""
        if self._process is not None:
            self._process.shutdown(wait=False, cancel_futures=True)

    def _read(self, text: str, obstacles: str) -> RobotPlan:
        if self._process is None and len(text) + len(obstacles) <= LARGE_PLAN:
            known = (
                None
                if self._known and isinstance(self._known.routes, RemoteRoutes)
                else self._known
            )
            plan = read_robot_plan(text, known, obstacles)
        else:
            if self._process is None:
                self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin)
            try:
                plan, is_same = self._call(_read, text, obstacles)
            except SdppmError as error:
                raise Dropped("not_a_plan", str(error)) from None
            routes: Any = self._known.routes if is_same and self._known else plan.routes
            routes.call = self._call
            plan = plan._replace(routes=routes, site_routes=routes)
        self._known, self._plan, self._obstacles = plan, text, obstacles
        return plan

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            if self._process is None:
                raise BrokenExecutor
            return self._process.submit(function, *arguments).result()
        except BrokenExecutor:
            self._process = None
            raise SdppmError("the routing process has ended; publish the plan again") from None


def _remote(name: str) -> Any:
    return lambda self, *arguments: self.call(_ask, name, *arguments)


class RemoteRoutes(RoutePlanner):
    """Passes each question to the planner in the other process."""

    call: Callable[..., Any]  # set on arrival in the follower's process

    def __init__(self, routes: RoutePlanner) -> None:
        self.clearance, self.is_confined = routes.clearance, routes.is_confined

    is_free, may_go_to, may_smooth = map(_remote, ("is_free", "may_go_to", "may_smooth"))
    between, entry, approach = map(_remote, ("between", "entry", "approach"))


# The rest runs in the second process.
_held: dict[str, RobotPlan] = {}


def _begin() -> None:
    """End when the follower does, however it ends, and not at a Ctrl-C that is meant for it."""

    def watch(follower: Any) -> None:
        follower.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


def _read(text: str, obstacles: str) -> tuple[RobotPlan, bool]:
    old = _held.get("plan")
    try:
        plan = _held["plan"] = read_robot_plan(text, old, obstacles)
    except Dropped as error:  # which cannot be pickled
        raise SdppmError(str(error)) from None
    routes = RemoteRoutes(plan.routes)
    is_same = old is not None and plan.routes is old.routes
    return plan._replace(routes=routes, site_routes=routes), is_same


def _ask(name: str, *arguments: Any) -> Any:
    return getattr(_held["plan"].routes, name)(*arguments)
