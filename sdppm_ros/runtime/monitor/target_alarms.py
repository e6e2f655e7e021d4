"""What can be wrong at a target: a limit passed, a visit overdue, or a reading rejected."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...estimation.target_filter import Verdict
from ...model.quantity import Quantity
from ...model.target import Target
from ..status import Level, Status
from .alarms import Condition, Key
from .estimator import Estimator, Outcome

_PLAUSIBLE = 0.05  # the chance of being past a limit that raises a warning
_IMPLAUSIBLE = 0.01  # and the chance under which that clears
_DEADBAND = 1.0  # standard deviations that an estimate must be back inside, for an error to clear
_PASSES = 3  # readings in a row that must pass the gate, for its warning to clear


def limit_conditions(
    name: str, quantity: Quantity, mean: float, sigma: float, raised: Collection[Key], at: str = ""
) -> Iterator[Condition]:
    """The conditions that one estimate meets. `at` ends the message, to say where."""
    low, high = _bounds(quantity)
    margin, chance = min(mean - low, high - mean), float(_chance(mean, sigma, low, high))
    side, limit = ("below", low) if mean - low < high - mean else ("above", high)
    estimate = f"{quantity.name} is {quantity.with_unit(f'{mean:.4g} ± {sigma:.2g}')}{at}"
    past = f"{side} its limit of {quantity.with_unit(f'{limit:g}')}"
    figures = {"value": mean, "sigma": sigma, "limit": limit, "unit": quantity.unit}
    if margin < (_DEADBAND * sigma if (name, "limit") in raised else 0.0):
        message = f"{estimate}, {past}" if margin < 0 else f"{estimate}, and was {past}"
        yield Condition("limit", Status(name, Level.ERROR, message, {**figures}))
    if chance >= (_IMPLAUSIBLE if (name, "near_limit") in raised else _PLAUSIBLE):
        message = f"{estimate}, with a {chance:.0%} chance of being {past}"
        yield Condition("near_limit", Status(name, Level.WARN, message, {**figures}))


class TargetConditions:
    """The conditions of an Estimator's targets. A limit is not judged before the first reading."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._targets: Mapping[str, Target] | None = None
        self._rejected: dict[str, tuple[Outcome, int]] = {}  # and the passes since
        self._unreported: set[str] = set()

    def add(self, outcome: Outcome) -> None:
        """Take what became of a reading."""
        if outcome.verdict is Verdict.OUTLIER:
            self._rejected[outcome.name] = outcome, 0
            self._unreported.add(outcome.name)
        elif outcome.name in self._rejected:
            rejected, passes = self._rejected[outcome.name]
            self._rejected[outcome.name] = rejected, passes + 1

    def conditions(self, raised: Collection[Key]) -> Iterator[Condition]:
        """All that hold now."""
        bank = self._estimator.bank
        if bank.targets is not self._targets:
            self._index(bank.targets)
        yield from self._rejections(bank.targets)
        if not self._limited and not self._demanding:
            return
        flat = bank.flatten(self._estimator.now)
        means, sigmas = flat[self._means], np.sqrt(flat[self._variances])
        for k in np.flatnonzero(_chance(means, sigmas, *self._limits) >= _IMPLAUSIBLE):
            target, quantity = self._limited[k]
            if not bank.filters[target].latest.is_guess:
                name, mean, sigma = f"{target}/{quantity.name}", float(means[k]), float(sigmas[k])
                yield from limit_conditions(name, quantity, mean, sigma, raised)
        ages = flat[self._ages]
        # A plain sensor's reading is made only when its step has ended.
        for k in np.flatnonzero(ages > self._waits + self._estimator.step_time):
            message = f"no reading for {ages[k]:.0f} s, and max_wait is {self._waits[k]:g} s"
            figures: dict[str, object] = {"age": float(ages[k]), "max_wait": float(self._waits[k])}
            yield Condition("max_wait", Status(self._demanding[k], Level.WARN, message, figures))

    def _rejections(self, targets: Collection[str]) -> Iterator[Condition]:
        for name, (outcome, passes) in list(self._rejected.items()):
            if name not in targets or (passes >= _PASSES and name not in self._unreported):
                del self._rejected[name]
                continue
            read, expected = (
                ", ".join(f"{value:.6g}" for value in values)
                for values in (outcome.values, outcome.expected)
            )
            message = f"a reading of {read} was rejected, where {expected} was expected"
            yield Condition("outlier", Status(name, Level.WARN, message, {"reading": read}))
        self._unreported.clear()

    def _index(self, targets: Mapping[str, Target]) -> None:
        """Find where each limit's mean and variance, and each age, stand in the flat estimates."""
        self._targets, self._limited, self._demanding = targets, [], []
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
        self._limits = np.reshape([_bounds(quantity) for _, quantity in self._limited], (-1, 2)).T
        self._waits = np.array([targets[name].max_wait for name in self._demanding], dtype=float)


def _bounds(quantity: Quantity) -> tuple[float, float]:
    low, high = quantity.low, quantity.high
    return -math.inf if low is None else low, math.inf if high is None else high


def _chance(mean: Any, sigma: Any, low: Any, high: Any) -> Any:
    """P(x < low) + P(x > high) for x ~ N(mean, sigma²)."""
    return ndtr((low - mean) / sigma) + ndtr((mean - high) / sigma)
