"""What the follower takes from the `plan` topic.

A large plan is read in a second process, which then finds its routes. A thread is not enough there,
since single calls into GEOS and NumPy hold Python's lock for longer than commands may pause.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, NamedTuple

from ...formats.plan_file import PlanDocument
from ...model.errors import SdppmError
from ...model.robot import Robot
from ...planning.geometry.sortie import ways_home
from ..drops import Dropped
from .gaze import TargetViews
from .route_planner import CorridorPlanner, RoutePlanner

LARGE_PLAN = 200_000  # characters


class RobotPlan(NamedTuple):
    """One robot's part of a plan. `routes` is `site_routes`, unless a team must keep apart."""

    robot: Robot
    routes: RoutePlanner
    site_routes: RoutePlanner
    views: TargetViews
    has_origin: bool


def read_robot_plan(text: str, known: RobotPlan | None) -> RobotPlan:
    """From a plan's JSON, reusing what still holds of the `known` one. Raises Dropped."""
    try:
        document = PlanDocument(text)
        scenario = document.scenario(without=("map",))
        team, site = scenario.robot, scenario.site
        number = document.own_path()
        if known and (site, team.clearance) == (known.routes.site, known.routes.clearance):
            routes = site_routes = known.site_routes
        else:
            routes = site_routes = RoutePlanner(site, team.clearance)
        own = None
        if team.count > 1 and number is not None:
            plan = document.plan(scenario)
            scenario = plan.scenario  # in which each camera is at its own robot's altitude
            own = {k for k, owner in enumerate(plan.owners) if owner == number}
            if team.separation:
                way = ways_home(team, plan.paths, site_routes.router)[number]
                routes = CorridorPlanner(site_routes, plan.paths[number], way, team.separation)
    except SdppmError as error:
        raise Dropped("not_a_plan", str(error)) from None
    # A robot that the plan has no path for is still the one that it was, with the home it had.
    robot = team.only([number or 0])
    if known is not None and number is None and document.is_for_one_robot:
        robot, routes = known.robot, known.routes if site_routes is known.site_routes else routes
    views = TargetViews(scenario, own)
    return RobotPlan(robot, routes, site_routes, views, scenario.origin is not None)


class PlanReader:
    """Each call may take seconds, so make it from a thread."""

    def __init__(self) -> None:
        self._known: RobotPlan | None = None
        self._process: ProcessPoolExecutor | None = None

    def read(self, text: str) -> RobotPlan:
        """As `read_robot_plan`. The routes are the same object for as long as they hold."""
        if self._process is None and len(text) <= LARGE_PLAN:
            self._known = read_robot_plan(text, self._known)
            return self._known
        if self._process is None:
            self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin)
        try:
            robot, views, has_origin, is_same = self._call(_read, text)
        except SdppmError as error:
            raise Dropped("not_a_plan", str(error)) from None
        routes = self._known.routes if is_same and self._known else RemoteRoutes(self._call)
        self._known = RobotPlan(robot, routes, routes, views, has_origin)
        return self._known

    def close(self) -> None:
        """Let the second process end."""
        if self._process is not None:
            self._process.shutdown(wait=False, cancel_futures=True)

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

    def __init__(self, call: Callable[..., Any]) -> None:
        self.call = call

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


def _read(text: str) -> tuple[Robot, TargetViews, bool, bool]:
    old = _held.get("plan")
    try:
        plan = _held["plan"] = read_robot_plan(text, old)
    except Dropped as error:  # which cannot be pickled
        raise SdppmError(str(error)) from None
    return plan.robot, plan.views, plan.has_origin, old is not None and plan.routes is old.routes


def _ask(name: str, *arguments: Any) -> Any:
    return getattr(_held["plan"].routes, name)(*arguments)
