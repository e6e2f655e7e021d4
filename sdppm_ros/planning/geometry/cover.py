"""A part of a team that covers for the rest: its scenario, and its plan as the whole team's."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from ...estimation.periodic import evaluate
from ...model.errors import NoPlanError
from ...model.limits import MAX_ROBOTS
from ...model.plan import Plan
from ...model.polyline import closed
from ...model.scenario import Scenario
from ...model.values import Array
from .routing import Router, nearest_in
from .separation import Curve, climbs, level, site_without, spare_room
from .sortie import from_entry

COVER_SHARE = 0.45  # of the spare room, which is kept from the robots that are covered for
WAITING_GAP = 1.5  # from a spare robot with no home to any other, as a multiple of `separation`


def covering(
    scenario: Scenario, robots: Sequence[int], kept_clear: Mapping[int, Sequence[Any]]
) -> tuple[Scenario, list[int]]:
    """What these robots can do while they keep `separation` from others, and which of them do it.

    `kept_clear` has, by its number, the geometries in which another robot may be, at any
    height up to its altitude. Targets that these hide are left out, and so are robots whose
    homes they cut off from most of the targets. Raises NoPlanError if nothing is left.
    """
    from .roadmap import Roadmap  # it loads numba, which reading a plan must do without

    robot = scenario.robot
    curves = [
        Curve(k, "", shape, *sorted((0.0, robot.altitude_of(k))))
        for k, shapes in kept_clear.items()
        for shape in shapes
    ]
    whole = _apart_from(scenario, robots, curves)
    parts, regions = shapely.get_parts(Router(whole.site, robot.clearance).free), {}
    for k in robots if len(parts) else ():
        home = robot.home_of(k)
        if home is None or whole.site.is_clear(home, 0.0):
            region = home and int(shapely.distance(parts, shapely.Point(home)).argmin())
            regions[k] = region
    options = []
    for region in dict.fromkeys(regions.values()):
        group = [k for k in regions if regions[k] == region]
        part = replace(whole, robot=robot.pinned().only(group))
        with contextlib.suppress(NoPlanError):
            reachable = zip(part.targets, Roadmap(part, strict=False).reachable, strict=True)
            options.append(([target for target, is_so in reachable if is_so], part, group))
    if not any(targets for targets, *_ in options):
        raise NoPlanError("no target can be reached while keeping clear of the other robots")
    targets, part, group = max(options, key=lambda option: (len(option[0]), len(option[2])))
    return replace(part, targets=targets), group


def part_of_team(scenario: Scenario, robots: Sequence[int]) -> Scenario:
    """The scenario for these robots alone, while the others stand at home."""
    standing = [climb for climb in climbs(scenario.robot) if climb.robot not in robots]
    return _apart_from(scenario, robots, standing)


def as_whole_team(scenario: Scenario, robots: Sequence[int], part: Plan) -> Plan:
    """A plan for these robots as the whole team's, in which the others wait clear of them."""
    paths = {k: from_entry(scenario.robot, k, p) for k, p in zip(robots, part.paths, strict=True)}
    for k in range(scenario.robot.count):
        if k not in paths:
            home = scenario.robot.home_of(k)
            paths[k] = np.array([home]) if home else _waiting_place(scenario, [*paths.values()])
    owners = [robots[owner] for owner in part.owners]
    return evaluate(scenario, [paths[k] for k in sorted(paths)], owners)


def cover_plan(plan: Plan, robots: Sequence[int]) -> Plan:
    """What a team with a rota flies while only these robots work. KeyError if they never do."""
    return _cover_plan(plan, tuple(sorted(robots)))


@lru_cache(maxsize=2 * MAX_ROBOTS)
def _cover_plan(plan: Plan, team: tuple[int, ...]) -> Plan:
    covers = plan.rota.covers if plan.rota else {}
    paths, owners = (plan.paths, plan.owners) if len(team) == len(plan.paths) else covers[team]
    return evaluate(on_unbroken_laps(plan.scenario), paths, owners)


def on_unbroken_laps(scenario: Scenario) -> Scenario:
    """The scenario without its `charge_time`, so that only the laps count."""
    return replace(scenario, robot=replace(scenario.robot, charge_time=None))


def _apart_from(scenario: Scenario, robots: Sequence[int], curves: list[Curve]) -> Scenario:
    robot, site = scenario.robot.pinned(), scenario.site
    spare = COVER_SHARE * spare_room(robot)
    for k in {robot.altitude_of(k): k for k in robots}.values():
        site = site_without(site, robot, k, curves, spare, for_homes_of=robots)
    return replace(scenario, robot=robot.only(robots), site=site)


def _waiting_place(scenario: Scenario, paths: list[Array]) -> Array:
    """The free place (1, 2) nearest to the first of these laps that is well clear of them all."""
    robot, start = scenario.robot, paths[0][:1]
    parts = shapely.get_parts(Router(scenario.site, robot.clearance).free)
    region = min(parts, key=shapely.Point(start[0]).distance)
    laps = shapely.union_all([level(robot, 0, "", closed(path)).shape for path in paths])
    for share in (WAITING_GAP, 1.02):
        left = region.difference(laps.buffer(share * (robot.separation or 1.0)))
        if not left.is_empty:
            return nearest_in(left, start)
    raise NoPlanError("there is no room for a spare robot to wait in; lower robot.count")
