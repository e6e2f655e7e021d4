"""The search's model of the whole day; `cost/whole_day.py` has the exact one.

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
from ..cost.blocks import DecoupledBlocks, Workspace, target_cost
from ..cost.whole_day import steps_away
from ..jit import kernel
from ..problem.extraction import PathReadings
from ..problem.robot_problem import RobotProblem
from .endurance import sortie_of
from .visits import MIN_DWELL, demand_table, visit_violation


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
        return over_the_day(problem.blocks, self._waits, members, cycle, *readings, work, costs)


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
    starts: Indices,
    steps: Indices,
    gammas: Array,
    work: Workspace,
    costs: Array,
) -> float:
    """As `ChargingCycle.apply`, for `members`. `cycle` is τ, the entry's step, D and n."""
    period, entry, away, laps = cycle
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
    violation = visit_violation(waits, members, longer, starts, steps, gammas)
    for j in range(starts[len(members)]):
        steps[j] -= away * (steps[j] >= entry)
    return violation
