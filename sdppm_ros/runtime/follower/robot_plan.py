"""What the follower takes from the `plan` topic."""

from __future__ import annotations

from typing import NamedTuple

from ...formats.plan_file import PlanDocument
from ...model.errors import SdppmError
from ...model.robot import Robot
from ...planning.geometry.sortie import ways_home
from ..drops import Dropped
from .gaze import TargetViews
from .route_planner import CorridorPlanner, RoutePlanner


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
