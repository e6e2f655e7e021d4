"""The plain patrol: what a user would fly without this planner, and where its search starts."""

from __future__ import annotations

import math

import numpy as np

from ...estimation.periodic import evaluate
from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario, total_cost
from ...model.values import Array, Indices
from ..geometry.roadmap import Roadmap
from ..geometry.sortie import by_home
from ..geometry.time_parametrisation import timed_tour
from ..problem.extraction import costs_of
from ..problem.robot_problem import RobotProblem

TOUR_KICKS = 30
CLUSTERINGS = 5
LEAST_GAIN = 0.01  # the hover is doubled for as long as that saves this share of the cost
LONG_HOVER, MAX_HOVER = 32, 1024  # steps


def patrol(scenario: Scenario) -> Plan:
    """A short tour through the centres at full speed, with the best hover common to all targets.

    A team shares the targets by k-means. `max_wait` and `endurance` are not heeded.
    """
    return Patrols(Roadmap(scenario)).best()


class Patrols:
    """The patrols of one scenario. They share their tours, and differ in their hover.

    With None for `kicks`, the tours need no compiled code, and are about a quarter longer.
    """

    def __init__(self, roadmap: Roadmap, kicks: int | None = TOUR_KICKS) -> None:
        self._roadmap, self._owners = roadmap, divide(roadmap)
        self._tours = robot_tours(roadmap, self._owners, kicks)
        self._plans: dict[int, Plan] = {}
        # As many readings in a row as the state has components show all of it.
        self._enough = max(target.size for target in roadmap.scenario.targets)

    def shortest(self) -> Plan:
        """The patrol with the least hover that bounds every error, if one does."""
        hover = 0
        while self._plan(hover).cost == math.inf and hover < self._enough:
            hover = max(1, 2 * hover)
        return self._plan(hover)

    def best(self) -> Plan:
        """The patrol with the best hover. The kernels compare them, and that one is checked."""
        count = self._roadmap.scenario.robot.count
        shares = (np.flatnonzero(self._owners == robot) for robot in range(count))
        problems = [RobotProblem(self._roadmap, own, robot) for robot, own in enumerate(shares)]
        costs: dict[int, float] = {}

        def attempt(hover: int) -> float:
            if hover >= 0 and hover not in costs:
                costs[hover] = self._cost(problems, hover)
            return costs.get(hover, math.inf)

        def best() -> int:
            return min(costs, key=lambda hover: (costs[hover], hover))

        hover, gain = 0, math.inf
        while hover < 2 * self._enough or (gain > LEAST_GAIN and hover <= MAX_HOVER):
            before = min(costs.values(), default=math.inf)
            gain, hover = 1 - attempt(hover) / before, max(1, 2 * hover)
        # With stable targets alone a longer hover can gain a little for ever, and has no best.
        stride = 0 if gain > 0 and best() > LONG_HOVER else best() // 2
        while stride:
            centre = best()
            attempt(centre - stride)
            attempt(centre + stride)
            stride //= 2
        return min(self._plan(best()), self.shortest(), key=lambda plan: plan.cost)

    def _paths(self, hover: int) -> list[Array]:
        return [timed_tour(self._roadmap, tour, [hover] * len(tour)) for tour in self._tours]

    def _plan(self, hover: int) -> Plan:
        if hover not in self._plans:
            scenario, owners = self._roadmap.scenario, self._owners.tolist()
            self._plans[hover] = evaluate(scenario, self._paths(hover), owners)
        return self._plans[hover]

    def _cost(self, problems: list[RobotProblem], hover: int) -> float:
        try:
            flown = zip(problems, self._paths(hover), strict=True)
        except InputError:  # too long a lap
            return math.inf
        costs = [costs_of(problem, problem.to_steps(path))[0] for problem, path in flown]
        return total_cost(self._roadmap.scenario, np.concatenate(costs).tolist())


def robot_tours(
    roadmap: Roadmap, owners: Indices, kicks: int | None, seed: int = 0
) -> list[Indices]:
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
    return by_home(roadmap.scenario.robot, roadmap.stops, min(tries, key=lambda t: t[1])[0])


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
