"""What targets demand: a visit in every lap, a `max_wait`, and a `min_dwell`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...model.falloff import LEAST_QUALITY
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, Indices
from ..cost.blocks import PathReadings
from ..jit import inlined, kernel
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import (
    DISC_REACH,
    DISC_RIM,
    DISC_VISIT_REACH,
    DISC_X,
    DISC_Y,
    MARGIN,
    STAYS_IN_VIEW,
    VISIT_GAMMA,
    Cones,
    Schedule,
)
from .constraint import Constraint, write_disc

NEEDED, MAX_WAIT, MIN_DWELL = range(3)  # the columns of a table of demands
WEAK = 0.3  # a reading with less than this share of its target's best γ may be given up


class VisitConstraint(Constraint[RobotProblem]):
    """Cones keep chosen readings inside their discs. Waits and dwells are counts of steps, which
    no cone can bound, so they have a penalty.
    """

    def __init__(self, problem: RobotProblem) -> None:
        super().__init__(problem)
        self.demands = demand_table(problem.scenario, problem.targets)
        self._members = np.arange(len(problem.targets))

    def least_gammas(self, readings: PathReadings, others: float, hold: bool) -> Array:
        """The γ (readings,) that each reading must keep.

        The best reading of each needed target stays a visit. With `hold`, so does every visit to a
        target that has a `max_wait` or a `min_dwell`. The rest get `others`, but no solver sees a
        jump in γ. So they stay on the near side of one, unless they are weak and `hold` is off.
        """
        least = np.empty(len(readings.gammas))
        _choose_visits(readings, self.demands, self.problem.discs, others, hold, least)
        return least

    def cones(self, schedule: Schedule) -> Cones:
        """A disc for each free reading that has a least γ."""
        cones = Cones.blank(len(schedule.steps))
        return cones.first(_write(schedule, self.problem.discs, cones))

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The sum of the shares by which waits are too long and dwells too short."""
        return visit_violation(self.demands, self._members, len(path), readings)


def demand_table(scenario: Scenario, targets: Sequence[Target]) -> Array:
    """What each target demands (n, 3), with times in steps."""
    waits = np.array([target.max_wait or math.inf for target in targets]) / scenario.step_time
    needed = [target.must_be_visited for target in targets]
    dwells = [scenario.dwell_steps(target) for target in targets]
    return np.column_stack([needed, np.floor(waits + 1e-9), dwells])


@kernel
def visit_violation(demands: Array, members: Indices, period: int, readings: PathReadings) -> float:
    """The violation of the targets `members`, whose readings are listed in that order.

    It is infinite if a needed target has no visit.
    """
    (starts, steps, gammas), total = readings, 0.0
    for k, i in enumerate(members):
        own = slice(starts[k], starts[k + 1])
        total += _target_violation(demands[i], period, steps[own], gammas[own])
    return total


@inlined
def _target_violation(demand: Array, period: int, steps: Indices, gammas: Array) -> float:
    last = len(steps) - 1
    while last >= 0 and gammas[last] < LEAST_QUALITY:
        last -= 1
    if last < 0:
        return math.inf if demand[NEEDED] else 0.0
    if demand[MAX_WAIT] == math.inf and not demand[MIN_DWELL]:
        return 0.0
    total, before, stay = 0.0, steps[last] - 2 * period, 0
    for lap in (-1, 0):  # the first lap only finds how long the visit across its end has lasted
        for j in range(last + 1):
            if gammas[j] >= LEAST_QUALITY:
                wait, before = steps[j] + lap * period - before, steps[j] + lap * period
                if lap == 0:
                    total += max(0.0, wait - demand[MAX_WAIT]) / max(1.0, demand[MAX_WAIT])
                    if wait > 1 and stay < demand[MIN_DWELL]:
                        total += 1 - stay / demand[MIN_DWELL]
                stay = stay + 1 if wait == 1 else 0
    return total


@kernel
def _choose_visits(
    readings: PathReadings, demands: Array, discs: Array, others: float, hold: bool, least: Array
) -> None:
    starts, _, gammas = readings
    for i in range(len(demands)):
        held = hold and (demands[i, MAX_WAIT] < math.inf or demands[i, MIN_DWELL] > 0)
        best = starts[i]
        for j in range(starts[i], starts[i + 1]):
            least[j] = others
            if gammas[j] > gammas[best]:
                best = j
        for j in range(starts[i], starts[i + 1]):
            if held and gammas[j] >= LEAST_QUALITY:
                least[j] = VISIT_GAMMA
            elif gammas[j] > (0.0 if hold else WEAK * gammas[best]):
                least[j] = max(least[j], 0.0 if discs[i, DISC_RIM] else STAYS_IN_VIEW)
        if demands[i, NEEDED] and best < starts[i + 1]:
            least[best] = VISIT_GAMMA


@kernel
def _write(schedule: Schedule, discs: Array, cones: Cones) -> int:
    steps, least_gammas, count = schedule.steps, schedule.least_gammas, 0
    for i in range(len(discs)):
        for j in range(schedule.starts[i], schedule.starts[i + 1]):
            if schedule.free[steps[j]] and least_gammas[j] >= 0:
                x, y = discs[i, DISC_X], discs[i, DISC_Y]
                radius = discs[i, DISC_VISIT_REACH if least_gammas[j] else DISC_REACH]
                radius -= 10 * MARGIN * (discs[i, DISC_RIM] > 0)
                count = write_disc(cones, count, steps[j], x, y, radius)
    return count
