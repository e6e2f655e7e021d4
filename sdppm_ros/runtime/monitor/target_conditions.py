"""What can be wrong with the targets' estimates: a limit passed, or a visit overdue."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ...estimation.bank import FilterBank
from ...model.target import Target
from ...model.values import Array
from .alarms import (
    IMPLAUSIBLE,
    Condition,
    Key,
    bounds,
    chance_past,
    limit_conditions,
    overdue,
    overdue_after,
)


class TargetConditions:
    """Judges all of a bank's present targets at once, from its flat estimates."""

    def __init__(
        self, bank: FilterBank, now: float = 0.0, earlier: TargetConditions | None = None
    ) -> None:
        self._bank, targets = bank, bank.targets
        self._targets: list[Target] = list(targets.values())
        pairs = zip(earlier._targets, earlier.since, strict=True) if earlier else ()
        since = {target.name: when for target, when in pairs}
        self.since: Array = np.array([since.get(name, now) for name in targets])  # it was taken on
        self._limited = []
        means, variances, ages, start = [], [], [], 0
        for name, target in targets.items():
            for k, quantity in enumerate(target.quantities or ()):
                if quantity.is_limited:
                    self._limited.append((name, quantity))
                    means.append(start + k)
                    variances.append(start + target.size + k * (target.size + 1))
            start += target.size * (target.size + 1) + 1
            ages.append(start - 1)
        self._means, self._variances, self._ages = (
            np.array(places, dtype=int) for places in (means, variances, ages)
        )
        self._limits = np.reshape([bounds(quantity) for _, quantity in self._limited], (-1, 2)).T
        self._max_waits = np.array([t.max_wait or np.inf for t in self._targets], dtype=float)
        self._waits: dict[str, float] = earlier._waits if earlier else {}
        self._planned: tuple[object, Array] = None, np.full(len(targets), np.inf)

    def holding(
        self,
        now: float,
        step_time: float,
        first_read: float | None,
        waits: Mapping[str, float],
        raised: Collection[Key],
    ) -> Iterator[Condition]:
        """All that hold now. A limit is not judged before the target's first reading.

        With no `max_wait`, a target is overdue after some of the plan's `waits`, counted from when
        any target was `first_read`.
        """
        bank = self._bank
        flat = bank.flatten(now)
        means, sigmas = flat[self._means], np.sqrt(flat[self._variances])
        for k in np.flatnonzero(chance_past(means, sigmas, *self._limits) >= IMPLAUSIBLE):
            target, quantity = self._limited[k]
            if not bank.filters[target].latest.is_guess:
                name, mean, sigma = f"{target}/{quantity.name}", float(means[k]), float(sigmas[k])
                yield from limit_conditions(name, quantity, mean, sigma, raised)
        if waits is not self._planned[0]:
            known = self._waits | dict(waits)  # a wait outlasts a plan that leaves its target out
            self._waits = {name: known[name] for name in known.keys() & bank.targets.keys()}
            planned = [
                np.inf if t.max_wait else self._waits.get(t.name, np.inf) for t in self._targets
            ]
            self._planned = waits, overdue_after(planned)
        ages = flat[self._ages]
        running = now - np.maximum(self.since, now if first_read is None else first_read)
        # A plain sensor's reading is made only when its step has ended.
        is_late = (ages > self._max_waits + step_time) | (
            np.minimum(ages, running) > self._planned[1]
        )
        for k in np.flatnonzero(is_late):
            yield overdue(self._targets[k].name, float(ages[k]), self._targets[k].max_wait)
