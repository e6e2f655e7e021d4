"""The rule on endurance. The planner, its checks, the missions and the follower all use it.

A sortie is the climb, the way out, whole laps, the way home and the landing, and it must fit:

    2 (climb + transit) + laps · lap ≤ (1 − reserve) · endurance
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...model.robot import Robot
from ...model.scenario import Scenario
from ...model.site import Site
from ...model.values import Array, Indices
from .routing import Router
from .separation import Curve, horizontal_gaps, level, site_without, spare_room, team_curves
from .turns import cross

ROUNDING = 1e-9
WAY_SHARE = 0.25  # of the spare room, which a way keeps when it goes round another robot


@dataclass(frozen=True, eq=False)
class Sortie:
    """One robot's flight on one charge. Times are in seconds.

    Attributes:
        entry: The step at which it joins its lap and leaves it.
        way: (k, 2), the corners from there to home. The way out is the same in reverse.
        climb: From the ground to its altitude, and as long again to land.
        transit: Along `way`, once.
        lap: One lap.
        allowed: The usable endurance, which may be infinite.
    """

    entry: int
    way: Array
    climb: float
    transit: float
    lap: float
    allowed: float

    @classmethod
    def of(cls, robot: Robot, number: int, path: Array, step_time: float, way: Array) -> Sortie:
        """The sortie of robot `number` that goes round `path` (τ, 2), and home along `way`."""
        return cls(
            entry_step(robot, number, path),
            way,
            robot.climb_time(number),
            transit_time(robot, way),
            len(path) * step_time,
            robot.usable_endurance,
        )

    @property
    def commute(self) -> float:
        """All of a sortie but its laps."""
        return 2 * (self.climb + self.transit)

    @property
    def laps(self) -> int | None:
        """The whole laps that fit in one charge; None with no `endurance`."""
        if self.allowed == math.inf:
            return None
        return max(0, math.floor((self.allowed - self.commute) / self.lap + ROUNDING))

    def duration(self, laps: int) -> float:
        """From take-off to landing."""
        return self.commute + laps * self.lap


def sorties(plan: Plan, router: Router | None = None) -> list[Sortie]:
    """Each robot's sortie. Raises NoPlanError if one has no way home."""
    robot, step_time = plan.scenario.robot, plan.scenario.step_time
    router = router or Router(plan.scenario.site, robot.clearance)
    both = zip(plan.paths, ways_home(robot, plan.paths, router), strict=True)
    return [Sortie.of(robot, k, path, step_time, way) for k, (path, way) in enumerate(both)]


def ways_to_show(plan: Plan) -> list[Array]:
    """Each robot's way home (k, 2); none with no home, or if a lap is cut off from it."""
    with contextlib.suppress(NoPlanError):
        if plan.scenario.robot.homes:
            return [sortie.way for sortie in sorties(plan)]
    return []


def shortest_sortie(scenario: Scenario, number: int, path: Array, router: Router) -> Sortie:
    """One robot's sortie round a lap (τ, 2), whatever the others do. Raises as `sorties` does."""
    way = shortest_way_home(scenario.robot, number, path, router)
    return Sortie.of(scenario.robot, number, path, scenario.step_time, way)


def ways_home(robot: Robot, paths: Sequence[Array], router: Router) -> list[Array]:
    """For each of a team's laps, the corners (k, 2) from its entry to that robot's home.

    With `separation`, each in turn goes round the others' laps and climbs, and the ways before it.
    One that cannot is tried first, and if that does not help it is left as the shortest.
    """
    shortest = [shortest_way_home(robot, k, path, router) for k, path in enumerate(paths)]
    if not robot.separation or not robot.homes:
        return shortest
    laps, ways = (tuple(np.asarray(a, float).tobytes() for a in each) for each in (paths, shortest))
    return list(_ways_apart(robot, router.site, laps, ways))


@lru_cache(maxsize=64)
def _ways_apart(
    robot: Robot, site: Site, laps: tuple[bytes, ...], direct: tuple[bytes, ...]
) -> list[Array]:
    """Each check of a plan asks for these again, and for a large team they take long to find."""
    paths, shortest = ([np.frombuffer(a).reshape(-1, 2) for a in each] for each in (laps, direct))
    order, fixed = list(range(len(paths))), team_curves(robot, paths)
    for _ in paths:
        ways, curves, blocked = list(shortest), list(fixed), []
        for k in order:
            way = _way_apart(robot, k, shortest[k], curves, site)
            blocked += [k] * (way is None)
            ways[k] = shortest[k] if way is None else way
            curves.append(level(robot, k, "way home", ways[k]))
        if not blocked or blocked[0] == order[0]:
            break
        order.insert(0, order.pop(order.index(blocked[0])))
    return ways


def _way_apart(
    robot: Robot, number: int, shortest: Array, curves: list[Curve], site: Site
) -> Array | None:
    """The shortest way between the same ends that keeps `separation` from these curves."""
    gaps = [(c, gap) for c in curves for _, gap in horizontal_gaps(robot, number, [c])]

    def too_near(way: Array) -> list[Curve]:
        own = level(robot, number, "", way).shape
        return [curve for curve, gap in gaps if own.distance(curve.shape) < gap * (1 - ROUNDING)]

    if not (first := too_near(shortest)):
        return shortest
    if too_near(shortest[0]) or too_near(shortest[-1]):
        return None
    spare = WAY_SHARE * spare_room(robot)
    for coarse in (True, False):  # each corner costs a halt
        avoided, more = list[Curve](), first
        with contextlib.suppress(NoPlanError):
            while more:  # most curves are never in the way, so each is added only once it is
                avoided += more
                left = site_without(site, robot, number, avoided, spare, coarse)
                way = Router(left, robot.clearance).route(shortest[0], shortest[-1])
                if not (near := too_near(way)):
                    return way
                more = [curve for curve in near if not any(curve is each for each in avoided)]
    return None


def shortest_way_home(robot: Robot, number: int, path: Array, router: Router) -> Array:
    """The corners (k, 2) from a lap's entry to home, round obstacles; with no home, the entry."""
    home, entry = robot.home_of(number), path[entry_step(robot, number, path)]
    return entry[None] if home is None else router.route(entry, home)


def entry_step(robot: Robot, number: int, path: Array) -> int:
    """The step of a lap (τ, 2) that is nearest to the home of robot `number`; 0 with no home."""
    home = robot.home_of(number)
    return 0 if home is None else int(np.argmin(((path - home) ** 2).sum(axis=1)))


def from_entry(robot: Robot, number: int, path: Array) -> Array:
    """The same lap (τ, 2), starting at its `entry_step`."""
    return np.roll(path, -entry_step(robot, number, path), axis=0)


def by_home(robot: Robot, places: Array, groups: Indices) -> Indices:
    """A robot (n,) for each of these places, given one group of them for each robot.

    The groups go to the robots such that the straight ways from home to their middles are
    shortest in all, and so do not cross.
    """
    if len(robot.homes) < 2:
        return groups
    from scipy.optimize import linear_sum_assignment

    homes = np.array([robot.home_of(k) for k in range(robot.count)])
    middles = np.array([places[groups == k].mean(axis=0) for k in range(robot.count)])
    robots = linear_sum_assignment(np.linalg.norm(middles[:, None] - homes, axis=2))[1]
    return np.asarray(robots[groups], dtype=np.int64)


def transit_time(robot: Robot, corners: Array) -> float:
    """The seconds along a route (k, 2), from rest to rest on each leg, turning on the spot."""
    legs = np.diff(corners, axis=0)
    turns = np.arctan2(cross(legs[:-1], legs[1:]), (legs[:-1] * legs[1:]).sum(axis=1))
    turning = float(np.abs(turns).sum()) / (robot.max_turn_rate or math.inf)
    return sum(map(robot.travel_time, np.hypot(*legs.T).tolist()), turning)


def shortfall(robot: Robot, seconds: float, what: str) -> str | None:
    """If a flight of so many seconds does not fit, a sentence with the endurance that would do."""
    if seconds <= robot.usable_endurance * (1 + ROUNDING):
        return None
    enough = math.ceil(seconds / (1 - robot.reserve) - ROUNDING)
    return (
        f"endurance is {robot.endurance:g} s, but {what} takes {enough} s of it "
        f"({math.ceil(seconds - ROUNDING)} s under way, and a reserve of {100 * robot.reserve:g}%)"
    )
