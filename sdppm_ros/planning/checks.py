"""Whether a plan keeps every limit on motion and meets every demand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..estimation.sensing import Sensing, sense_plan
from ..model import values
from ..model.errors import NoPlanError
from ..model.falloff import LEAST_QUALITY
from ..model.plan import Plan, Rota
from ..model.polyline import closed, steps_of
from ..model.robot import Default, told
from ..model.scenario import Scenario
from ..model.target import Target
from ..model.values import Array
from .cost.rota import in_turn
from .cost.whole_day import has_whole_day, whole_day
from .geometry.cover import cover_plan
from .geometry.routing import Router
from .geometry.separation import approaches, team_curves
from .geometry.sortie import Sortie, shortfall, sorties
from .geometry.turns import Turns

TOLERANCE = 1 + 1e-9


def violations(plan: Plan) -> list[str]:
    """A sentence for each limit that a plan breaks, and each demand that it does not meet."""
    values.instance("plan", plan, Plan)
    return [*broken_limits(plan), *unmet_demands(plan)]


def broken_limits(plan: Plan) -> Iterator[str]:
    """What makes the paths unsafe to fly."""
    for robot, path in enumerate(plan.paths):
        for fault in path_faults(plan.scenario, path):
            yield f"{_who(plan, robot)}: {fault}"
    yield from _of_covers(plan, broken_limits)


def unmet_demands(plan: Plan, router: Router | None = None) -> Iterator[str]:
    """What the plan fails to do. Each sentence has the nearest value that the plan does meet."""
    scenario = plan.scenario
    for target, sensing, cost in zip(scenario.targets, sense_plan(plan), plan.costs, strict=True):
        for fault in _target_faults(scenario, target, sensing, cost):
            yield f"target {target.name!r}: {fault}"
    try:
        if scenario.robot.endurance:
            yield from _battery_faults(plan, sorties(plan, router))
        yield from separation_faults(plan, router)
    except NoPlanError as error:
        yield f"robot: home cannot be reached: {error}"
    yield from _of_covers(plan, lambda cover: unmet_demands(cover, router))


def separation_faults(plan: Plan, router: Router | None = None) -> Iterator[str]:
    """Each two robots whose laps, ways home or climbs come within `separation`."""
    robot = plan.scenario.robot
    if robot.separation and robot.count > 1:
        ways = [sortie.way for sortie in sorties(plan, router)]
        for approach in approaches(team_curves(robot, plan.paths, ways), robot.separation):
            yield f"separation is {told(robot.separation)}, but {approach}"


def _of_covers(plan: Plan, faults: Callable[[Plan], Iterator[str]]) -> Iterator[str]:
    for team in plan.rota.covers if plan.rota else ():
        at_work = f"with only robot {' and '.join(map(str, team))} at work"
        yield from (f"{at_work}, {fault}" for fault in faults(cover_plan(plan, team)))


def _rota_faults(plan: Plan, rota: Rota) -> Iterator[str]:
    robot = plan.scenario.robot
    if short := shortfall(robot, rota.out, "a turn in the rota"):
        yield short
    if (rest := rota.period - rota.out) * TOLERANCE < (robot.charge_time or 0.0):
        yield f"charge_time is {robot.charge_time:g} s, but the rota leaves {rest:g} s"
    for target, wait in zip(plan.scenario.targets, in_turn(plan)[1], strict=True):
        if wait == math.inf and target.must_be_visited:
            yield f"target {target.name!r}: no shift of the rota is long enough to visit it"


def _battery_faults(plan: Plan, flights: list[Sortie]) -> Iterator[str]:
    scenario = plan.scenario
    yield from _rota_faults(plan, plan.rota) if plan.rota else ()
    for robot, sortie in enumerate(flights):
        what = "one lap with the way from home and back"
        if short := shortfall(scenario.robot, sortie.duration(1), what):
            yield f"{_who(plan, robot)}: {short}"
    if has_whole_day(scenario) and any(target.max_wait for target in scenario.targets):
        waits = whole_day(plan, flights, waits_only=True).waits
        for target, wait in zip(scenario.targets, waits, strict=True):
            if math.inf > wait > (target.max_wait or math.inf) * TOLERANCE:
                yield (
                    f"target {target.name!r}: max_wait is {target.max_wait:g} s, but it waits "
                    f"{wait:g} s when its robot goes to charge"
                )


def path_faults(scenario: Scenario, path: Array) -> Iterator[str]:
    """The limits on motion that one closed path breaks."""
    robot, step_time = scenario.robot, scenario.step_time
    rounding = 8 * np.spacing(np.abs(path).max())
    steps = steps_of(path)
    reached = {
        "max_speed": (np.hypot(*steps.T).max() - rounding) / step_time,
        "max_acceleration": (np.hypot(*steps_of(steps).T).max() - rounding) / step_time**2,
        "max_turn_rate": Turns.along(path, scenario.step_length).sharpest() / step_time,
    }
    for key, value in reached.items():
        if value > (getattr(robot, key) or math.inf) * TOLERANCE:
            yield f"{key} is {getattr(robot, key):g}, but the path needs {value:.10g}"
    if not scenario.site.is_open and not scenario.site.is_clear(closed(path), robot.clearance):
        yield (
            f"the path does not keep {robot.clearance:g} m clear of every obstacle "
            "and inside the geofence"
        ) + " (the default clearance)" * isinstance(robot.clearance, Default)


def _target_faults(
    scenario: Scenario, target: Target, sensing: Sensing, cost: float
) -> Iterator[str]:
    wait = sensing.longest_wait() * scenario.step_time
    if wait == math.inf and target.must_be_visited:
        yield f"it is never sensed with a quality of {LEAST_QUALITY} or more"
    elif cost == math.inf:
        yield "its error has no steady state, or grows past what a number can hold between visits"
    elif wait > (target.max_wait or math.inf) * TOLERANCE:
        yield f"max_wait is {target.max_wait:g} s, but it waits {wait:g} s"
    if target.min_dwell:
        stays = sensing.stays()[1]
        if len(stays) and stays.min() < scenario.dwell_steps(target):
            shortest = stays.min() * scenario.step_time
            yield f"min_dwell is {target.min_dwell:g} s, but a visit lasts {shortest:g} s"


def _who(plan: Plan, robot: int) -> str:
    return f"robot {robot}" if len(plan.paths) > 1 else "robot"
