"""The filter's own cost over a lap, once that says something about the path."""

from __future__ import annotations

import numpy as np

from ...estimation.bank import FilterBank
from ...model.values import Array

_STILL_FALLING = 0.99  # a lap under this share of the last one's cost is still losing the prior
_AS_PLANNED = 1.05


class LapCosts:
    """`latest` is each target's mean cost over the last whole lap of `steps`, or None.

    The first laps mostly measure the prior. So a lap counts only if every target that must be
    visited had been read before it, and from when the total is near `planned` or stops falling.
    """

    def __init__(self, steps: int = 0, planned: float = 0.0) -> None:
        self.steps, self._planned = steps, planned
        self.latest: Array | None = None
        self._sum: Array | float = 0.0
        self._count, self._last_total, self._all_read = 0, np.inf, False

    def add_step(self, bank: FilterBank) -> None:
        """Count the bank's present step."""
        if not self.steps:
            return
        self._all_read = self._all_read or not any(
            target.must_be_visited and bank.filters[name].latest.is_guess
            for name, target in bank.targets.items()
        )
        if self._all_read:
            self.add_costs(bank.costs())

    def add_costs(self, present: Array) -> None:
        """Count a step with these costs."""
        self._sum, self._count = self._sum + present, self._count + 1
        if self._count == self.steps:
            costs = self._sum / self.steps
            total = float(costs.sum())
            is_falling = _AS_PLANNED * self._planned < total < _STILL_FALLING * self._last_total
            if self.latest is not None or not is_falling:
                self.latest = costs
            self._sum, self._count, self._last_total = 0.0, 0, total
