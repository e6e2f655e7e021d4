"""How the search ranks laps: by the demands that they miss, their cost, and their length."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....model.scenario import Scenario
from ....model.sensor import LEAST_QUALITY
from ....model.target import Target
from ....model.values import Array, Indices
from ...jit import inner, kernel
from ...solvers.native.blocks import Channels, Workspace, target_cost
from ..incumbent import WORTH_A_LONGER_LAP

NEEDED, MAX_WAIT, MIN_DWELL = range(3)  # the columns of a table of demands, which are in steps
LENGTH_WEIGHT = WORTH_A_LONGER_LAP / math.log(2)  # so twice the lap must gain that much


def demand_table(scenario: Scenario, targets: Sequence[Target]) -> Array:
    """What each target demands."""
    waits = np.array([target.max_wait or math.inf for target in targets]) / scenario.step_time
    needed = [target.must_be_visited for target in targets]
    dwells = [scenario.dwell_steps(target) for target in targets]
    return np.column_stack([needed, np.floor(waits + 1e-9), dwells])


@kernel
def measure(
    channels: Channels,
    demands: Array,
    members: Indices,
    period: int,
    starts: Indices,
    steps: Indices,
    gammas: Array,
    work: Workspace,
    costs: Array,
) -> float:
    """Store the cost of each of `members`, whose readings are listed in that order.

    Returns the excess: the sum of the relative amounts by which their demands are missed.
    """
    excess = 0.0
    for k, i in enumerate(members):
        mine, quality = steps[starts[k] : starts[k + 1]], gammas[starts[k] : starts[k + 1]]
        costs[i] = target_cost(
            channels, i, period, mine, quality, work, quality[:0], mine, work.scalars
        )
        excess += _excess(demands[i], period, mine, quality)
    return excess


@kernel
def blend(costs: Array, worst: bool) -> float:
    """The objective, as the search sees it.

    The worst cost alone would hide every gain at the other targets, which is what later pays for
    lowering it. So it is averaged with the costs' 16-norm.
    """
    total = highest = norm = 0.0
    for cost in costs:
        total, highest = total + cost, max(highest, cost)
    if not worst or highest == math.inf:
        return total
    for cost in costs:
        norm += (cost / highest) ** 16
    return highest * (0.75 + 0.25 * norm**0.0625)  # type: ignore[no-any-return]


@inner
def _excess(demand: Array, period: int, steps: Indices, gammas: Array) -> float:
    last = len(steps) - 1
    while last >= 0 and gammas[last] < LEAST_QUALITY:
        last -= 1
    if last < 0:
        return math.inf if demand[NEEDED] else 0.0
    if demand[MAX_WAIT] == math.inf and not demand[MIN_DWELL]:
        return 0.0
    excess, before, stay = 0.0, steps[last] - 2 * period, 0
    for lap in (-1, 0):  # the first lap only finds how long the visit across its end has lasted
        for j in range(last + 1):
            if gammas[j] >= LEAST_QUALITY:
                wait, before = steps[j] + lap * period - before, steps[j] + lap * period
                if lap == 0:
                    excess += max(0.0, wait - demand[MAX_WAIT]) / max(1.0, demand[MAX_WAIT])
                    if wait > 1 and stay < demand[MIN_DWELL]:
                        excess += 1 - stay / demand[MIN_DWELL]
                stay = stay + 1 if wait == 1 else 0
    return excess
