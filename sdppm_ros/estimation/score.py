"""What a flown track achieved: the exact steady cost of its points, taken as one closed path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.limits import MAX_PERIOD
from ..model.matrices import is_diagonal
from ..model.plan import Plan, targets_of
from ..model.target import Target
from ..model.values import Array
from .field.cost import field_costs
from .periodic import target_cost
from .sensing import Sensing, sense

_FIELD_LAPS, _FIELD_STEPS = 10, 4000  # that are scored over a field, at most


def flown_costs(plan: Plan, robot: int, points: Array) -> Array:
    """The costs of one robot's targets, or of a field's quantities, from its points (steps, 2).

    They should be whole laps, so that the last leads on to the first. A field's cost is that of
    the last few.
    """
    if plan.scenario.field:
        lap = len(plan.paths[robot])
        laps = max(1, round(len(points) / lap))
        share = min(1.0, max(1, min(_FIELD_LAPS, _FIELD_STEPS // lap)) / laps)
        latest = points[-min(round(share * len(points)), MAX_PERIOD) :]
        return np.array(field_costs(plan.scenario, latest))
    targets = targets_of(plan, robot)[1]
    return sensed_costs(targets, sense(targets, points))


def sensed_costs(targets: Sequence[Target], sensings: Sequence[Sensing]) -> Array:
    """Each target's steady cost."""
    pairs = zip(targets, sensings, strict=True)
    return np.array([sum(target_cost(p, s) for p in separated(t) or [t]) for t, s in pairs])


def separated(target: Target) -> list[Target]:
    """A target whose components are independent, as one for each, since those are far quicker."""
    if target.size == 1:
        return [target]
    matrices = {key: getattr(target, key) for key in "AQHR"}
    if not all(map(is_diagonal, matrices.values())) or not target.H.diagonal().all():
        return []
    return [
        Target("part", (0, 0), 1, weight=weight, **{key: M[k, k] for key, M in matrices.items()})
        for k, weight in enumerate(target.weight)
        if weight
    ]
