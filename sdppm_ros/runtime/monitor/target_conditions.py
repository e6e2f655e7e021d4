"""What can be wrong with the targets' estimates: a limit passed, or a visit overdue."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ...estimation.bank import FilterBank
from ..status import Level, Status
from .alarms import IMPLAUSIBLE, Condition, Key, bounds, chance_past, limit_conditions


class TargetConditions:
    """Judges all of a bank's present targets at once, from its flat estimates."""

    def __init__(self, bank: FilterBank) -> None:
        self._bank, targets = bank, bank.targets
        self._limited, self._demanding = [], []
        means, variances, ages, start = [], [], [], 0
        for name, target in targets.items():
            for k, quantity in enumerate(target.quantities or ()):
                if quantity.low is not None or quantity.high is not None:
                    self._limited.append((name, quantity))
                    means.append(start + k)
                    variances.append(start + target.size + k * (target.size + 1))
            start += target.size * (target.size + 1) + 1
            if target.max_wait:
                self._demanding.append(name)
                ages.append(start - 1)
        self._means, self._variances, self._ages = (
            np.array(places, dtype=int) for places in (means, variances, ages)
        )
        self._limits = np.reshape([bounds(quantity) for _, quantity in self._limited], (-1, 2)).T
        self._waits = np.array([targets[name].max_wait for name in self._demanding], dtype=float)

    def holding(self, now: float, step_time: float, raised: Collection[Key]) -> Iterator[Condition]:
        """All that hold now. A limit is not judged before the target's first reading."""
        bank = self._bank
        if not self._limited and not self._demanding:
            return
        flat = bank.flatten(now)
        means, sigmas = flat[self._means], np.sqrt(flat[self._variances])
        for k in np.flatnonzero(chance_past(means, sigmas, *self._limits) >= IMPLAUSIBLE):
            target, quantity = self._limited[k]
            if not bank.filters[target].latest.is_guess:
                name, mean, sigma = f"{target}/{quantity.name}", float(means[k]), float(sigmas[k])
                yield from limit_conditions(name, quantity, mean, sigma, raised)
        ages = flat[self._ages]
        # A plain sensor's reading is made only when its step has ended.
        for k in np.flatnonzero(ages > self._waits + step_time):
            message = f"no reading for {ages[k]:.0f} s, and max_wait is {self._waits[k]:g} s"
            figures: dict[str, object] = {"age": float(ages[k]), "max_wait": float(self._waits[k])}
            yield Condition("max_wait", Status(self._demanding[k], Level.WARN, message, figures))
