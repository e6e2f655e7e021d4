"""How the search ranks cycles: by the demands that they miss, their cost, and their length.

merit = log(objective) + LENGTH_WEIGHT · log(τ) + weight · violation
"""

from __future__ import annotations

import math

from ....model.values import Array
from ...jit import kernel

LEAST_GAIN_OF_LONGER_LAP = 1e-3  # the least relative gain
LENGTH_WEIGHT = LEAST_GAIN_OF_LONGER_LAP / math.log(2)  # so twice the lap must gain that much


@kernel
def smoothed_objective(costs: Array, worst: bool, order: int, share: float) -> float:
    """The sum of the costs (n,); or with `worst`, (1 − share) max + share · their `order`-norm.

    The largest cost alone would hide every gain at the other targets, which is what later pays for
    lowering it.
    """
    total = highest = norm = 0.0
    for cost in costs:
        total, highest = total + cost, max(highest, cost)
    if not worst or highest == math.inf:
        return total
    for cost in costs:
        norm += (cost / highest) ** order
    return highest * (1 - share + share * norm ** (1 / order))  # type: ignore[no-any-return]
