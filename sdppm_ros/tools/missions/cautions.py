"""What a pilot should know before flying a mission, each with what to do about it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ...estimation.periodic import evaluate
from ...estimation.sensing import sense_plan
from ...planning.checks import unmet_demands
from ...planning.cost.whole_day import whole_day
from .boundaries import Boundaries
from .fence import NEAR, Fence, corner_count, site_fence
from .mission import Mission
from .positions import as_xy

COSTLIER = 1.5  # times its planned cost, from which a target is named
SHOWN = 5  # targets
FOLLOWER = "fly the plan with the follower's `output: trajectory`"


def mission_cautions(mission: Mission, firmware: str) -> Iterator[str]:
    """Targets that lose, where the autopilot needs more room, and what it will not obey."""
    yield from _costlier_targets(mission)
    yield from _tight_places(mission)
    yield from _early_return(mission, firmware)
    autopilot, robot = mission.autopilot, mission.planned.scenario.robot
    if firmware == "px4" and not robot.altitude_of(0):
        yield f"there is no model of PX4 on the ground, so these times are {autopilot.name}'s"
    if autopilot.speed < robot.max_speed:
        yield (
            f"the mission flies at {autopilot.speed:g} m/s, not at max_speed, since that is the "
            f"most that {autopilot.name} is sure to reach. Plan again with it for the best lap"
        )
    if (robot.max_acceleration or math.inf) < autopilot.acceleration:
        yield (
            f"a mission cannot set max_acceleration: {autopilot.name} allows itself "
            f"{autopilot.acceleration:g} m/s², and these times assume that"
        )


def fence_cautions(mission: Mission, fence: Fence, firmware: str) -> Iterator[str]:
    """What the fence leaves out, whether it fits in the autopilot, and how to turn it on."""
    autopilot, site = mission.autopilot, mission.planned.scenario.site
    name, most = autopilot.name, autopilot.most_fence_corners(len(fence.polygons))
    count, drawn = corner_count(fence.polygons), corner_count(site_fence(site))
    if site.mapped and not fence.covers_map:
        yield (
            "the fence cannot cover the map's obstacles: those near the route need more corners "
            f"than {name} holds. The mission avoids them, but nothing else will"
        )
    if count > most:
        yield (
            f"the fence has {count} corners, but {name} may hold only {max(most, 0)} and refuse "
            "it. Join neighbouring zones, or leave out those far from the lap"
        )
    elif fence.covers_map:
        yield f"the fence covers the map's obstacles, and ends {NEAR:g} m beyond the route"
    elif count < drawn:
        yield (
            f"the fence's {drawn} corners were cut to the {count} that {name} holds, so it "
            "forbids a little more than the scenario does"
        )
    if fence.polygons and firmware == "ardupilot":
        yield (
            "upload the fence too, and set FENCE_ENABLE to 1 and FENCE_TYPE to 4. Its default adds "
            "a circle of 300 m round home, and on a copter a ceiling of 100 m"
        )


def missed_demands(mission: Mission) -> list[str]:
    """Each `max_wait` and `min_dwell` that the flight will or may miss, with its target's name."""
    faults = [*unmet_demands(mission.flown), *_close_waits(mission), *_waits_over_a_charge(mission)]
    return [f"as exported, {fault}" for fault in faults]


def _waits_over_a_charge(mission: Mission) -> Iterator[str]:
    scenario, lap = mission.planned.scenario, mission.lap_track
    if scenario.robot.charge_time is None or not scenario.targets:
        return
    path = as_xy(lap.at(np.arange(0, lap.duration, scenario.step_time)))
    sortie = replace(mission.sortie, entry=0, way=path[:1])
    waits = whole_day(evaluate(scenario, [path]), [sortie], waits_only=True).waits
    for target, wait in zip(scenario.targets, waits, strict=True):
        if math.inf > wait > (target.max_wait or math.inf):
            yield (
                f"target {target.name!r}: max_wait is {target.max_wait:g} s, but it waits up to "
                f"{wait:g} s when its robot goes to charge"
            )


def _close_waits(mission: Mission) -> Iterator[str]:
    scenario, autopilot = mission.flown.scenario, mission.autopilot
    for target, sensing in zip(scenario.targets, sense_plan(mission.flown), strict=True):
        wait, most = sensing.longest_wait() * scenario.step_time, target.max_wait or math.inf
        if wait <= most < wait * (1 + autopilot.timing_error):
            yield (
                f"target {target.name!r} may miss its max_wait of {most:g} s: it waits {wait:g} s "
                f"as predicted, and {autopilot.name} can be {autopilot.timing_error:.1%} slower"
            )


def _costlier_targets(mission: Mission) -> Iterator[str]:
    planned, flown = mission.planned, mission.flown
    costs = zip(planned.scenario.targets, planned.costs, flown.costs, strict=True)
    names = [repr(target.name) for target, before, after in costs if after > COSTLIER * before]
    if names:
        more = f" and {len(names) - SHOWN} more" * (len(names) > SHOWN)
        yield (
            f"as exported, the cost of {', '.join(names[:SHOWN])}{more} is over {COSTLIER:g} times "
            f"the plan's. To keep the plan's, {FOLLOWER}"
        )


def _tight_places(mission: Mission) -> Iterator[str]:
    autopilot, scenario = mission.autopilot, mission.planned.scenario
    site, clearance = scenario.site, scenario.robot.clearance
    boundaries = Boundaries(site, clearance, autopilot)
    needed = boundaries.edges.preferred.max(initial=0.0)
    both = map(boundaries.intrusions, (mission.track, mission.lap_track))
    near = [
        (distance, place)
        for found in both
        for distance, place, edge in zip(found.distances, found.places, found.edges, strict=True)
        if distance < 0.9 * boundaries.edges.preferred[edge]
    ]
    if near:
        distance, place = min(near, key=lambda pair: pair[0])
        yield (
            f"near ({place.real:.1f}, {place.imag:.1f}) the mission passes {distance:.2f} m from "
            f"an obstacle or the fence, where {autopilot.name} needs a clearance of {needed:g} m. "
            "Plan again with that, and keep home as clear"
        )
    elif clearance < needed:
        yield (
            f"a clearance of {clearance:g} m is too small for {autopilot.name}, so the mission "
            f"keeps {needed:g} m. Plan again with that clearance for the best lap"
        )


def _early_return(mission: Mission, firmware: str) -> Iterator[str]:
    """RTL goes straight home from wherever it is asked for, as on a low battery."""
    site, track = mission.planned.scenario.site, mission.track
    if site.is_open:
        return
    places = as_xy(track.at(np.linspace(0, track.duration, 500)))
    home = np.broadcast_to(as_xy(mission.home) + 1e-6, places.shape)
    returns = shapely.linestrings(np.stack([places, home], axis=1))
    crosses = shapely.intersects(site.obstacles, returns)
    if site.geofence:
        crosses |= ~shapely.covers(site.geofence, returns)
    if crosses.any():
        remedy = "Be ready to take over"
        if firmware == "ardupilot":
            remedy = (
                "Return with SmartRTL, which goes back the way it came. Leave OA_TYPE at 0: with "
                "2 it stops at every waypoint, and the flight outlasts these times"
            )
        yield (
            f"an early return (RTL) goes straight home, which for {crosses.mean():.0%} of the "
            f"flight is across an obstacle or the fence. {remedy}"
        )
