"""Which alarms are raised, from the conditions that hold, and without chatter."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from scipy.special import ndtr

from ...model.quantity import Quantity
from ..status import Level, Status
from .readings import Outcome

Key = tuple[str, str]  # an alarm's name, and the kind of condition

_PLAUSIBLE = 0.05  # the chance of being past a limit that raises a warning
IMPLAUSIBLE = 0.01  # and the chance under which that clears
_DEADBAND = 1.0  # standard deviations that an estimate must be back inside, for an error to clear
_PASSES = 3  # readings in a row that must be used, for the warning of a doubted one to clear
_LEAST_PAUSE, _MOST_DOUBLINGS = 30.0, 5  # seconds between two inspections of a target
_MEMORY_LAPS, _LEAST_MEMORY = 3, 60.0  # laps and seconds


class Condition(NamedTuple):
    """Something that is wrong now. Several of different `kind` may share a status's name."""

    kind: str
    status: Status


class ConditionSource(Protocol):
    """What judges the estimates: those of targets, or of a field."""

    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        """All that hold now. Those already `raised` are held to a lower bar than new ones."""

    def watches(self, name: str) -> bool:
        """Whether it estimates a target, or a field's quantity, of this name."""


@dataclass
class _Latch:
    status: Status
    is_raised: bool = True
    ended: float | None = None  # when the condition last ceased to hold
    off_delay: float = 0.0


class Alarms:
    """An alarm is raised at once, and clears when its condition ends.

    If the condition returns within three laps, or a minute, the alarm gets an off-delay of twice
    that pause. So what recurs on every lap clears once, and then stays raised until it is over.
    """

    def __init__(self, source: ConditionSource) -> None:
        self._source = source
        self._latches: dict[Key, _Latch] = {}
        self._kinds: dict[str, set[str]] = {}
        self._doubted: dict[str, tuple[Outcome, int]] = {}  # and the readings used since
        self.raised: dict[str, Status] = {}

    def update(self, now: float, lap_time: float, outcomes: Sequence[Outcome]) -> list[Status]:
        """Judge the conditions. Returns the alarms that changed, the cleared ones as OK."""
        memory = max(_MEMORY_LAPS * lap_time, _LEAST_MEMORY)
        conditions = [*self._source.conditions(self._raised_keys()), *self._doubts(outcomes)]
        holding = {(status.name, kind): status for kind, status in conditions}
        for key, status in holding.items():
            latch = self._latches.setdefault(key, _Latch(status))
            if latch.ended is not None:
                latch.off_delay = max(latch.off_delay, min(2 * (now - latch.ended), memory))
            latch.status, latch.is_raised, latch.ended = status, True, None
        for key in self._latches.keys() - holding.keys():
            latch = self._latches[key]
            latch.ended = min(now, math.inf if latch.ended is None else latch.ended)
            latch.is_raised = latch.is_raised and now - latch.ended < latch.off_delay
            if now - latch.ended > memory:
                del self._latches[key]
        return self._merge()

    def forget_delays(self) -> None:
        """Let whatever has ended clear at once: the targets, or their limits, have changed."""
        self._latches = {key: _Latch(self._latches[key].status) for key in self._raised_keys()}

    def _doubts(self, outcomes: Sequence[Outcome]) -> Iterator[Condition]:
        for outcome in outcomes:
            if outcome.is_doubted:
                self._doubted[outcome.name] = outcome, 0
            elif outcome.name in self._doubted:
                doubted, passes = self._doubted[outcome.name]
                self._doubted[outcome.name] = doubted, passes + 1
        new = {outcome.name for outcome in outcomes if outcome.is_doubted}
        for name, (outcome, passes) in list(self._doubted.items()):
            if not self._source.watches(name) or (passes >= _PASSES and name not in new):
                del self._doubted[name]
                continue
            read, expected = (
                ", ".join(f"{value:.6g}" for value in values)
                for values in (outcome.values, outcome.expected)
            )
            message = f"a reading of {read} was rejected, where {expected} was expected"
            yield Condition("outlier", Status(name, Level.WARN, message, {"reading": read}))

    def _raised_keys(self) -> set[Key]:
        return {key for key, latch in self._latches.items() if latch.is_raised}

    def _merge(self) -> list[Status]:
        """One status for each name, which tells of its gravest conditions."""
        by_name: dict[str, dict[str, Status]] = {}
        for (name, kind), latch in self._latches.items():
            if latch.is_raised:
                by_name.setdefault(name, {})[kind] = latch.status
        before, self._kinds, self.raised = self._kinds, {}, {}
        for name, statuses in sorted(by_name.items()):
            level = max(status.level for status in statuses.values())
            gravest = {kind: each for kind, each in statuses.items() if each.level == level}
            figures = {key: v for each in gravest.values() for key, v in each.figures.items()}
            message = "; ".join(each.message for each in gravest.values())
            self._kinds[name] = set(gravest)
            self.raised[name] = Status(name, level, message, {"kind": ",".join(gravest), **figures})
        cleared = [Status(name, Level.OK, "cleared", {}) for name in before if name not in by_name]
        return cleared + [s for n, s in self.raised.items() if self._kinds[n] != before.get(n)]


class InspectionRequests:
    """Asks at once the first time. While a target goes on surprising, the pause between two
    requests doubles from one lap up to 32, so a faulty sensor takes little of the robot's time.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, int]] = {}  # when it was asked for, and the doublings

    def due(self, surprises: Iterable[str], now: float, lap_time: float) -> list[str]:
        """Those of these targets to ask for now."""
        due = []
        for name in surprises:
            when, doublings = self._last.get(name, (-math.inf, 0))
            pause = max(lap_time, _LEAST_PAUSE) * 2**doublings
            if not 0 <= now - when < pause:
                is_soon = now - when < 4 * pause
                self._last[name] = now, min(doublings + 1, _MOST_DOUBLINGS) if is_soon else 0
                due.append(name)
        return due


def limit_conditions(
    name: str, quantity: Quantity, mean: float, sigma: float, raised: Collection[Key], at: str = ""
) -> Iterator[Condition]:
    """The conditions that one estimate meets. `at` ends the message, to say where."""
    low, high = bounds(quantity)
    margin, chance = min(mean - low, high - mean), float(chance_past(mean, sigma, low, high))
    side, limit = ("below", low) if mean - low < high - mean else ("above", high)
    estimate = f"{quantity.name} is {quantity.with_unit(f'{mean:.4g} ± {sigma:.2g}')}{at}"
    past = f"{side} its limit of {quantity.with_unit(f'{limit:g}')}"
    figures = {"value": mean, "sigma": sigma, "limit": limit, "unit": quantity.unit}
    if margin < (_DEADBAND * sigma if (name, "limit") in raised else 0.0):
        message = f"{estimate}, {past}" if margin < 0 else f"{estimate}, and was {past}"
        yield Condition("limit", Status(name, Level.ERROR, message, {**figures}))
    if chance >= (IMPLAUSIBLE if (name, "near_limit") in raised else _PLAUSIBLE):
        message = f"{estimate}, with a {chance:.0%} chance of being {past}"
        yield Condition("near_limit", Status(name, Level.WARN, message, {**figures}))


def bounds(quantity: Quantity) -> tuple[float, float]:
    """Its limits, which are infinite where it has none."""
    low, high = quantity.low, quantity.high
    return -math.inf if low is None else low, math.inf if high is None else high


def chance_past(mean: Any, sigma: Any, low: Any, high: Any) -> Any:
    """P(x < low) + P(x > high) for x ~ N(mean, sigma²)."""
    return ndtr((low - mean) / sigma) + ndtr((mean - high) / sigma)
