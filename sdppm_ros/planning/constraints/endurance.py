"""A sortie: from home to the cycle, some whole laps, and home again."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array
from ..geometry.routing import Router


def entry_step(scenario: Scenario, path: Array) -> int:
    """The waypoint nearest to home, where a sortie joins and leaves the cycle; 0 with no home."""
    home = scenario.robot.home
    return 0 if home is None else int(np.argmin(((path - home) ** 2).sum(axis=1)))


def way_home(scenario: Scenario, start: ArrayLike, router: Router | None = None) -> Array:
    """The corners of the way from `start` to home, round obstacles; `start` alone with no home."""
    if scenario.robot.home is None:
        return np.array([start], dtype=float)
    router = router or Router(scenario.site, scenario.robot.clearance)
    return router.route(start, scenario.robot.home)


def commute(scenario: Scenario, path: Array, router: Router | None = None) -> float:
    """The seconds from home to the cycle and back."""
    corners = way_home(scenario, path[entry_step(scenario, path)], router)
    return 2 * scenario.robot.travel_time(float(np.hypot(*np.diff(corners, axis=0).T).sum()))


def laps_per_charge(plan: Plan, robot: int = 0) -> int | None:
    """The whole laps that fit in one sortie; None if the robot has no `endurance`."""
    endurance = plan.scenario.robot.endurance
    if endurance is None:
        return None
    spare = endurance - commute(plan.scenario, plan.paths[robot])
    return max(0, math.floor(spare / plan.lap_time(robot) + 1e-9))
