"""One robot's mission: the way out, a lap so many times, and the way home."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimation.periodic import evaluate
from ...model.errors import InputError, NoPlanError
from ...model.plan import Plan
from ...model.robot import Robot
from ...model.scenario import Scenario, served_by
from ...model.values import counted
from ...planning.geometry.routing import Router
from ...planning.geometry.separation import approaches, climbs, horizontal_gaps, level, team_curves
from ...planning.geometry.sortie import Sortie, shortfall, sorties
from .autopilots.ardupilot import ArduCopterModel, ArduRoverModel
from .autopilots.base import AutopilotModel, Prediction, Waypoint
from .autopilots.px4 import Px4Model
from .boundaries import Boundaries, Edges
from .descent import Trial, descend
from .lap import LapFitter
from .positions import as_complex, as_xy, nearest_shares

AUTOPILOTS = ("ardupilot", "px4")
USUAL_RADIUS = 2.0  # metres from a waypoint, at which it is reached
MOST_LAPS = 32_767  # ArduPilot stores a jump's count in 16 bits
OTHER_ITEMS = 6  # take-off or a second speed, speed, jump, the lap's end, home and the return
LEAST_HOVER = 10  # seconds in a lap of one waypoint, since each repeat takes a moment
LONG_LEG = 8.0  # seconds of cruise, which one more waypoint in line does not slow
WAY_TRIES = 300


@dataclass(frozen=True, eq=False)
class Mission:
    """Waypoints for one autopilot, and what it is predicted to make of them.

    Attributes:
        way_out: After `home`, up to but without the lap's first waypoint.
        way_back: From the lap's first waypoint, which ends the last lap, to `home`.
        sortie: The predicted times.
        track: A flight of one lap, from home to home.
        lap_track: One of many laps.
        planned, flown: The robot's own part of the plan, and the same as predicted.
    """

    autopilot: AutopilotModel
    home: complex
    way_out: list[Waypoint]
    lap: list[Waypoint]
    way_back: list[Waypoint]
    laps: int
    sortie: Sortie
    track: Prediction
    lap_track: Prediction
    planned: Plan
    flown: Plan

    @property
    def flight_time(self) -> float:
        """The predicted seconds from the start until the motors stop."""
        return self.sortie.duration(self.laps)


def plan_missions(plan: Plan, firmware: str, laps: int | None, most_items: int) -> list[Mission]:
    """A mission for each robot, of so many `laps`, or else of all that fit in its endurance."""
    if laps is not None and not 1 <= laps <= MOST_LAPS:
        raise InputError(f"--laps must be from 1 to {MOST_LAPS}, not {laps}")
    site, robot = plan.scenario.site, plan.scenario.robot
    router, missions = Router(site, robot.clearance), []
    flights = sorties(plan, router)
    curves = team_curves(robot, plan.paths, [sortie.way for sortie in flights])
    for number, sortie in enumerate(flights):
        own = _own_plan(plan, number)
        autopilot = autopilot_for(firmware, own.scenario)
        others = [
            Edges.around(shape, gap, gap + autopilot.tracking_error)
            for shape, gap in horizontal_gaps(robot, number, curves)
        ]
        boundaries = Boundaries(site, robot.clearance, autopilot, others)
        mission = _one_lap(own, sortie, autopilot, boundaries, router, most_items)
        _check(mission, Boundaries(site, robot.clearance, autopilot), most_items)
        missions.append(replace(mission, laps=_lap_count(robot, mission, laps)))
        curves = [c for c in curves if c.robot != number or c in climbs(robot)]
        curves.append(level(robot, number, "mission", as_xy(mission.track.positions)))
    for approach in approaches(curves, robot.separation or 0.0):
        raise NoPlanError(
            f"separation is {robot.separation:g} m, but as the autopilot rounds its corners, "
            f"{approach}. Plan again with a larger separation, or fly with the follower"
        )
    return missions


def _own_plan(plan: Plan, number: int) -> Plan:
    """One robot with its targets. Its endurance is left to the mission's own `sortie`."""
    alone = served_by(plan.scenario, plan.owners, number, endurance=None)
    return evaluate(alone, [plan.paths[number]])


def _one_lap(
    own: Plan,
    sortie: Sortie,
    autopilot: AutopilotModel,
    boundaries: Boundaries,
    router: Router,
    most_items: int,
) -> Mission:
    robot = own.scenario.robot
    climb = autopilot.vertical_time(robot.altitude_of(0), robot.climb_speed) / 2
    planned_way = [Waypoint(place) for place in as_complex(sortie.way).tolist()]
    commute = 2 * (climb + autopilot.predict(planned_way).duration)
    fitter = LapFitter(own, autopilot, boundaries, max(sortie.allowed - commute, 0.0))
    lap = fitter.fit(most_items - OTHER_ITEMS - 2 * max(0, len(planned_way) - 2)).route.waypoints
    lap = _starting_near(lap, planned_way[0].position, LONG_LEG * autopilot.speed)
    if len(lap) == 1:
        lap = [Waypoint(lap[0].position, LEAST_HOVER)]
    start, end = lap[0], Waypoint(lap[0].position)
    home = planned_way[-1] if robot.home else end
    direct = as_complex(router.route(as_xy(end.position), as_xy(home.position))[1:-1]).tolist()
    ways = [planned_way[:-1], [Waypoint(place) for place in direct]]
    before, after = lap[-1], lap[1 % len(lap)]
    out = _way([home], [way[::-1] for way in ways], [start, after], autopilot, boundaries)
    back = [end, *_way([before, end], ways, [home], autopilot, boundaries)]
    back += [home] if robot.home else []
    each, track = autopilot.predict_lap(lap), autopilot.predict([home, *out, *lap, *back])
    transit = (track.duration - each.duration) / 2
    timed = replace(sortie, climb=climb, transit=transit, lap=each.duration)
    flown = fitter.flown(each)
    return Mission(autopilot, home.position, out, lap, back, 1, timed, track, each, own, flown)


def _starting_near(lap: list[Waypoint], entry: complex, long: float) -> list[Waypoint]:
    """The lap from its waypoint nearest to `entry`, or from a new one on a `long` leg."""
    starts = np.array([waypoint.position for waypoint in lap])
    legs = np.roll(starts, -1) - starts
    shares = nearest_shares(entry - starts, legs)
    k = int(np.argmin(abs(starts + shares * legs - entry)))
    if min(shares[k], 1 - shares[k]) * abs(legs[k]) > long:
        return [Waypoint(complex(starts[k] + shares[k] * legs[k])), *lap[k + 1 :], *lap[: k + 1]]
    k = (k + round(shares[k])) % len(lap)
    return lap[k:] + lap[:k]


def _way(
    head: list[Waypoint],
    guesses: Sequence[list[Waypoint]],
    tail: list[Waypoint],
    autopilot: AutopilotModel,
    boundaries: Boundaries,
) -> list[Waypoint]:
    """The quickest clear waypoints that are found between the fixed `head` and `tail`."""
    free = slice(len(head), -len(tail))

    def judge(waypoints: list[Waypoint]) -> Trial:
        route = boundaries.keep_clear(waypoints, autopilot.predict, free)
        seconds = route.track.duration + len(waypoints)  # a waypoint must save a second
        return Trial(route.penalty + 0.1 * math.log(seconds), route)

    stopping = [Waypoint(w.position, 1) for w in (*head[1:], *guesses[0], *tail[:-1])]
    trials = [judge([*head, *guess, *tail]) for guess in (*guesses, stopping)]
    best = min(trials, key=lambda trial: trial.merit)
    return descend(best, judge, 0.0, WAY_TRIES, (len(head), len(tail))).route.waypoints[free]


def _check(mission: Mission, boundaries: Boundaries, most_items: int) -> None:
    items = len(mission.way_out) + len(mission.lap) + len(mission.way_back) + 4
    if items > most_items:
        raise NoPlanError(
            f"a mission of {counted(most_items, 'item')} cannot serve every target; "
            f"try --max-items {items} if the autopilot holds that many, or use more robots"
        )
    targets = mission.flown.scenario.targets
    costs = zip(targets, mission.planned.costs, mission.flown.costs, strict=True)
    for target in (target for target, before, after in costs if before < after == math.inf):
        raise NoPlanError(
            f"no mission was found on which {mission.autopilot.name} reads target {target.name!r} "
            "often enough. Plan again with more clearance, or fly the plan with the follower"
        )
    found = boundaries.intrusions(mission.track)
    for place in found.places[found.distances < 1e-6]:
        raise NoPlanError(
            f"{mission.autopilot.name} would cut into an obstacle near ({place.real:.1f}, "
            f"{place.imag:.1f}). Plan again with a larger robot.clearance"
        )


def _lap_count(robot: Robot, mission: Mission, asked: int | None) -> int:
    sortie = mission.sortie
    laps = asked or min(MOST_LAPS, sortie.laps or 1)
    what = f"on {mission.autopilot.name} a flight of {counted(laps, 'lap')}"
    if fault := shortfall(robot, sortie.duration(laps), what):
        raise NoPlanError(f"{fault}; {sortie.laps} would fit")
    return laps


def autopilot_for(firmware: str, scenario: Scenario) -> AutopilotModel:
    """The model for a scenario's first robot. On the ground, ArduRover stands in for PX4 too."""
    robot = scenario.robot
    room = [target.radius / 4 for target in scenario.targets]
    room += [] if scenario.site.is_open else [robot.clearance]
    kind: type[AutopilotModel] = Px4Model if firmware == "px4" else ArduCopterModel
    if not robot.altitude_of(0):
        kind = ArduRoverModel
    slowest, fastest = kind.speed_range
    if robot.max_speed < slowest:
        raise NoPlanError(
            f"max_speed is {robot.max_speed:g} m/s, but {kind.name} ignores a speed under "
            f"{slowest:g} m/s and would go faster. Raise max_speed, or fly with the follower"
        )
    speed = min(robot.max_speed, fastest)
    return kind(speed, max(kind.least_radius(speed), min([USUAL_RADIUS, *room])))
