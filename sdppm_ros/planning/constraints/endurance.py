"""The battery as the search meets it. The rule on endurance is in `geometry/sortie.py`, and the
exact cost of the whole day in `cost/whole_day.py`.

With n laps of τ steps to a charge and D steps away, J the cost of unbroken laps, and J′ that of a
lap with the D steps put in at its entry, the cost over the full cycle is about

    ((n − 1) τ J + (τ + D) J′) / (n τ + D)

So a lap gains if a whole number of them fills a charge.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.errors import NoPlanError
from ...model.values import Array, Indices
from ..cost.blocks import DecoupledBlocks, PathReadings, Workspace, target_cost
from ..cost.whole_day import steps_away
from ..geometry.sortie import Sortie, shortest_sortie
from ..jit import kernel
from ..problem.robot_problem import MotionProblem, RobotProblem
from ..problem.schedule import BOUND, CENTRE, MARGIN, MIX, NO_CONES, ROUND, Cones, Schedule
from .constraint import Constraint
from .visits import MIN_DWELL, demand_table, visit_violation


def sortie_of(problem: MotionProblem, path: Array) -> Sortie:
    """The sortie round a path (τ, 2) in the problem's units, or else NoPlanError."""
    metres = problem.to_metres(path)
    return shortest_sortie(problem.scenario, problem.number, metres, problem.router)


class EnduranceConstraint(Constraint[MotionProblem]):
    """A sortie of one lap fits in the endurance."""

    is_soft = True

    @classmethod
    def applies(cls, problem: MotionProblem) -> bool:
        """Only to a robot with an `endurance`."""
        return problem.scenario.robot.endurance is not None

    def cones(self, schedule: Schedule) -> Cones:
        """Where the endurance is nearly used up, keep the entry waypoint near enough to home."""
        problem, scenario = self.problem, self.problem.scenario
        robot, place = scenario.robot, scenario.robot.home_of(problem.number)
        if place is None:
            return NO_CONES
        home = problem.to_steps(np.array(place))
        gaps = np.hypot(*(schedule.guess - home).T)
        step = int(np.argmin(gaps))
        level = robot.usable_endurance - 2 * robot.climb_time(problem.number)
        spare = level / scenario.step_time - len(gaps)
        reach = spare / 2 - 1 / problem.acceleration - MARGIN
        if schedule.unknowns[step] < 0 or reach <= 0 or abs(reach - gaps[step]) > 1:
            return NO_CONES
        cone = Cones.blank(1)
        cone.steps[0] = step
        cone.rows[0, [MIX, ROUND, BOUND]], cone.rows[0, CENTRE:] = (1.0, 1.0, reach), home
        return cone

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The share by which one lap's sortie is too long; infinite if home cannot be reached."""
        try:
            sortie = sortie_of(self.problem, path)
        except NoPlanError:
            return math.inf
        return max(0.0, sortie.duration(1) / sortie.allowed - 1)


class ChargingCycle:
    """Turns the costs of one robot's lap into those of its whole day."""

    def __init__(self, problem: RobotProblem) -> None:
        self._problem, self._waits = problem, waits_table(problem)

    def apply(self, path: Array, readings: PathReadings, costs: Array) -> float:
        """Change `costs` (n,) in place. Returns the violation of `max_wait` over a charge."""
        problem = self._problem
        try:
            sortie = sortie_of(problem, path)
        except NoPlanError:
            return math.inf
        work = problem.blocks.workspace(readings.most)
        away = steps_away(problem.scenario, sortie.commute)
        cycle = len(path), sortie.entry, away, sortie.laps or 1
        members = np.arange(len(costs))
        return over_the_day(problem.blocks, self._waits, members, cycle, readings, work, costs)


def waits_table(problem: RobotProblem) -> Array:
    """`demand_table` with no dwells, since a visit that a charge splits is not too short."""
    demands = demand_table(problem.scenario, problem.targets)
    demands[:, MIN_DWELL] = 0
    return demands


@kernel
def over_the_day(
    blocks: DecoupledBlocks,
    waits: Array,
    members: Indices,
    cycle: tuple[int, int, int, int],
    readings: PathReadings,
    work: Workspace,
    costs: Array,
) -> float:
    """As `ChargingCycle.apply`, for `members`. `cycle` is τ, the entry's step, D and n."""
    (period, entry, away, laps), (starts, steps, gammas) = cycle, readings
    others, longer = max(0, laps - 1) * period, period + away
    for j in range(starts[len(members)]):
        steps[j] += away * (steps[j] >= entry)
    for k, i in enumerate(members):
        own, quality = steps[starts[k] : starts[k + 1]], gammas[starts[k] : starts[k + 1]]
        if costs[i] < math.inf:
            once = target_cost(
                blocks, i, longer, own, quality, work, quality[:0], own, work.scalars
            )
            costs[i] = (others * costs[i] + longer * once) / (others + longer)
    violation = visit_violation(waits, members, longer, readings)
    for j in range(starts[len(members)]):
        steps[j] -= away * (steps[j] >= entry)
    return violation
