"""The plain patrol: what a user would fly without this planner, and where its search starts."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...estimation.periodic import evaluate
from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array, Indices
from ..geometry.roadmap import Roadmap
from ..geometry.time_parametrisation import timed_tour

TOUR_KICKS = 30
CLUSTERINGS = 5
LEAST_GAIN = 0.01  # the hover is doubled for as long as that saves this share of the cost
LONG_HOVER, MAX_HOVER = 32, 1024  # steps


def patrol(scenario: Scenario) -> Plan:
    """A short tour through the centres at full speed, with the best hover common to all targets.

    A team shares the targets by k-means. `max_wait` and `endurance` are not heeded.
    """
    return min(patrols(Roadmap(scenario)), key=lambda plan: plan.cost)


def patrols(roadmap: Roadmap) -> Iterator[Plan]:
    """Patrols with one hover after another, from none, until the best has been found.

    The tours are found at once, and each patrol only when it is asked for.
    """
    owners = divide(roadmap)
    return _with_hovers(roadmap, owners, robot_tours(roadmap, owners, TOUR_KICKS))


def _with_hovers(roadmap: Roadmap, owners: Indices, tours: list[Indices]) -> Iterator[Plan]:
    scenario = roadmap.scenario
    costs: dict[int, float] = {}

    def attempt(hover: int) -> Iterator[Plan]:
        if hover >= 0 and hover not in costs:
            try:
                paths = [timed_tour(roadmap, tour, [hover] * len(tour)) for tour in tours]
            except InputError:  # too long a lap
                if not hover:
                    raise
                costs[hover] = math.inf
                return
            plan = evaluate(scenario, paths, owners.tolist())
            costs[hover] = plan.cost
            yield plan

    def best() -> int:
        return min(costs, key=lambda hover: (costs[hover], hover))

    # As many readings in a row as the state has components show all of it.
    enough = max(target.size for target in scenario.targets)
    hover, gain = 0, math.inf
    while hover < 2 * enough or (gain > LEAST_GAIN and hover <= MAX_HOVER):
        before = min(costs.values(), default=math.inf)
        yield from attempt(hover)
        gain, hover = 1 - costs[hover] / before, max(1, 2 * hover)
    # With stable targets alone a longer hover can gain a little for ever, and has no best.
    stride = 0 if gain > 0 and best() > LONG_HOVER else best() // 2
    while stride:
        centre = best()
        yield from attempt(centre - stride)
        yield from attempt(centre + stride)
        stride //= 2


def robot_tours(roadmap: Roadmap, owners: Indices, kicks: int, seed: int = 0) -> list[Indices]:
    """For each robot, a short tour of its own reachable targets; of one, if none is."""
    tours = []
    for robot in range(roadmap.scenario.robot.count):
        own = np.flatnonzero(owners == robot)
        reached = own[roadmap.reachable[own]]
        tours.append(roadmap.tour(reached if len(reached) else own[:1], kicks, seed))
    return tours


def divide(roadmap: Roadmap) -> Indices:
    """A robot for each target, by k-means on the stops."""
    count, rng = roadmap.scenario.robot.count, np.random.default_rng(0)
    tries = [cluster(roadmap.stops, count, rng) for _ in range(CLUSTERINGS)]
    return min(tries, key=lambda found: found[1])[0]


def cluster(
    points: Array, count: int, rng: np.random.Generator, weights: Array | None = None
) -> tuple[Indices, float]:
    """Each point's cluster by k-means, with none left empty, and the sum of squared distances."""
    if count == 1:
        return np.zeros(len(points), dtype=np.int64), 0.0
    from scipy.cluster.vq import kmeans, vq

    sample = points = points - points.mean(axis=0)
    if weights is not None:
        sample = rng.choice(points, 4 * len(points), p=weights / weights.sum())
    owners, gaps = vq(points, kmeans(sample, rng.permutation(sample)[:count])[0])
    for number in range(count):
        if number not in owners:
            owners[np.argmax(np.bincount(owners)[owners])] = number
    return owners.astype(np.int64), float(gaps @ gaps)
