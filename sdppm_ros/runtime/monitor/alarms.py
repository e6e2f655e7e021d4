"""Which alarms are raised, from the conditions that hold, and without chatter."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from ...formats.state_file import SavedAlarm
from ...model.quantity import Quantity
from ..status import Level, Status
from .readings import Outcome

Key = tuple[str, str]  # an alarm's name, and the kind of condition

ROBOT = "robot"  # the kind of condition that tells of a team's robot
_PLAUSIBLE = 0.05  # the chance of being past a limit that raises a warning
IMPLAUSIBLE = 0.01  # and the chance under which that clears
_DEADBAND = 1.0  # standard deviations that an estimate must be back inside, for an error to clear
_PASSES = 3  # readings in a row that must be used, for the warning of a doubted one to clear
_OVERDUE_WAITS, _LEAST_OVERDUE = 3, 60.0  # of the plan's waits, and seconds
_MEMORY_LAPS, _LEAST_MEMORY = 3, 60.0  # laps and seconds


class Condition(NamedTuple):
    """Something that is wrong now. Several of different `kind` may share a status's name."""

    kind: str
    status: Status


class ConditionSource(Protocol):
    """What judges the estimates: those of targets, or of a field."""

    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        """All that hold now. Those already `raised` are held to a lower bar than new ones."""

    def watches(self, condition: Condition) -> bool:
        """Whether its target is still there, with the limit that it speaks of."""

    def bears_on(self, outcome: Outcome, condition: Condition) -> bool:
        """Whether a reading says anything of it."""


@dataclass
class _Latch:
    status: Status
    is_raised: bool = True
    ended: float | None = None  # when a reading last showed that the condition had ceased
    off_delay: float = 0.0
    passes: int = 0  # readings used since it last held


class Alarms:
    """An alarm is raised at once. It clears when a reading shows that its condition has ended, or
    when its target or its limit goes: never because an estimate has relaxed to its mean.

    If the condition returns within three laps, or a minute, the alarm gets an off-delay of twice
    that pause. So what recurs on every lap clears once, and then stays raised until it is over.
    """

    def __init__(self, source: ConditionSource) -> None:
        self._source = source
        self._latches: dict[Key, _Latch] = {}
        self._kinds: dict[str, set[str]] = {}
        self._is_changed = False  # whether the targets or their limits have, since the last update
        self.raised: dict[str, Status] = {}

    def update(
        self,
        now: float,
        lap_time: float,
        outcomes: Sequence[Outcome],
        others: Iterable[Condition] = (),
    ) -> list[Status]:
        """Judge the estimates, and the readings since the last call. `others` are conditions that
        no reading bears on. Returns the alarms that changed, the cleared ones as OK.
        """
        memory = max(_MEMORY_LAPS * lap_time, _LEAST_MEMORY)
        holding = {
            (status.name, kind): status
            for kind, status in self._source.conditions(self._raised_keys())
        }
        for outcome in outcomes:
            holding |= self._doubts(outcome, holding)
        holding |= {(status.name, kind): status for kind, status in others}
        for key, status in holding.items():
            latch = self._latches.setdefault(key, _Latch(status))
            if latch.ended is not None:
                latch.off_delay = max(latch.off_delay, min(2 * (now - latch.ended), memory))
            latch.status, latch.is_raised, latch.ended, latch.passes = status, True, None, 0
        used = [outcome for outcome in outcomes if not outcome.is_doubted]
        for key in self._latches.keys() - holding.keys():
            latch = self._latches[key]
            condition = Condition(key[1], latch.status)
            if key[1] == ROBOT or (self._is_changed and not self._source.watches(condition)):
                del self._latches[key]
                continue
            latch.passes += sum(self._source.bears_on(outcome, condition) for outcome in used)
            if latch.passes >= (_PASSES if key[1] == "outlier" else 1):
                latch.ended = min(now, math.inf if latch.ended is None else latch.ended)
                latch.is_raised = latch.is_raised and now - latch.ended < latch.off_delay
                if now - latch.ended > memory:
                    del self._latches[key]
        self._is_changed = False
        return self._merge()

    def recheck(self) -> None:
        """The targets, or their limits, may have changed."""
        self._is_changed = True

    def snapshot(self) -> list[SavedAlarm]:
        """Those that are raised."""
        raised = (
            (kind, latch.status) for (_, kind), latch in self._latches.items() if latch.is_raised
        )
        return [SavedAlarm(s.name, kind, int(s.level), s.message, s.figures) for kind, s in raised]

    def restore(self, saved: Iterable[SavedAlarm], is_news: bool = False) -> None:
        """Raise those of an earlier run. Another node's are news, and count as changes."""
        for name, kind, level, message, figures in saved:
            status = Status(name, Level(level), message, dict(figures))
            if not (known := self._latches.get((name, kind))) or not known.is_raised:
                self._latches[name, kind] = _Latch(status)
        if not is_news:
            self._merge()

    def _doubts(self, outcome: Outcome, holding: Mapping[Key, Status]) -> dict[Key, Status]:
        """A doubted reading is a warning. One past a limit is an error if another follows it."""
        found = {}
        if outcome.is_doubted:
            read, expected = (
                ", ".join(f"{value:.6g}" for value in values)
                for values in (outcome.values, outcome.expected)
            )
            message = f"a reading of {read} is in doubt, since {expected} was expected"
            found[outcome.name, "outlier"] = Status(
                outcome.name, Level.WARN, message, {"reading": read}
            )
        for name, quantity, value, limit, past in _past_limits(outcome):
            latch = self._latches.get(key := (name, "reading"))
            first = holding.get(key) or (latch.status if latch and latch.ended is None else None)
            if first is None and not outcome.is_doubted:
                continue
            figures = {"value": value, "limit": limit, "unit": quantity.unit, "step": outcome.step}
            message = f"{quantity.name} read {quantity.with_unit(f'{value:.6g}')}, {past}"
            level, verdict = Level.WARN, "; that is in doubt"
            if first and (first.level is Level.ERROR or first.figures.get("step") != outcome.step):
                level, verdict = Level.ERROR, ", and not for the first time"
            found[key] = Status(name, level, message + verdict, {**figures, **outcome.figures})
        return found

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
            if "limit" in gravest:  # the estimate has followed the readings, and says it all
                gravest.pop("reading", None)
            figures = {key: v for each in gravest.values() for key, v in each.figures.items()}
            message = "; ".join(each.message for each in gravest.values())
            self._kinds[name] = {*gravest, level.name}
            self.raised[name] = Status(name, level, message, {"kind": ",".join(gravest), **figures})
        cleared = [Status(name, Level.OK, "cleared", {}) for name in before if name not in by_name]
        return cleared + [s for n, s in self.raised.items() if self._kinds[n] != before.get(n)]


def limit_conditions(
    name: str, quantity: Quantity, mean: float, sigma: float, raised: Collection[Key], at: str = ""
) -> Iterator[Condition]:
    """The conditions that one estimate meets. `at` ends the message, to say where."""
    low, high = bounds(quantity)
    margin, chance = min(mean - low, high - mean), float(chance_past(mean, sigma, low, high))
    limit, past = _nearer_limit(quantity, mean)
    digits = 2 + int(math.log10(np.clip(abs(mean) / (sigma or 1.0), 100, 1e9)))  # 4 at least
    estimate = f"{quantity.name} is {quantity.with_unit(f'{mean:.{digits}g} ± {sigma:.2g}')}{at}"
    figures = {"value": mean, "sigma": sigma, "limit": limit, "unit": quantity.unit}
    if margin < (_DEADBAND * sigma if (name, "limit") in raised else 0.0):
        message = f"{estimate}, {past}" if margin < 0 else f"{estimate}, and was {past}"
        yield Condition("limit", Status(name, Level.ERROR, message, {**figures}))
    if chance >= (IMPLAUSIBLE if (name, "near_limit") in raised else _PLAUSIBLE):
        message = f"{estimate}, with a {chance:.0%} chance of being {past}"
        yield Condition("near_limit", Status(name, Level.WARN, message, {**figures}))


def overdue(name: str, age: float, max_wait: float | None) -> Condition:
    """Nothing has been read for `age` seconds, which is too long."""
    if max_wait:
        message = f"no reading for {age:.0f} s, and max_wait is {max_wait:g} s"
        return Condition(
            "max_wait", Status(name, Level.WARN, message, {"age": age, "max_wait": max_wait})
        )
    message = f"no reading for {age:.0f} s, which is far longer than the plan's waits"
    return Condition("overdue", Status(name, Level.WARN, message, {"age": age}))


def overdue_after(waits: Any) -> Any:
    """The seconds without a reading that raise an alarm, where the plan's longest are `waits`."""
    return np.maximum(_OVERDUE_WAITS * np.asarray(waits, dtype=float), _LEAST_OVERDUE)


def is_alarming(outcome: Outcome) -> bool:
    """Whether it is of a reading that is in doubt, and past a limit."""
    return outcome.is_doubted and any(_past_limits(outcome))


def has_limit(quantities: Iterable[Quantity], condition: Condition) -> bool:
    """Whether one of these still has the limit that a condition speaks of."""
    name, limit = condition.status.name.partition("/")[2], condition.status.figures.get("limit")
    return any(each.name == name and limit in bounds(each) for each in quantities)


def _past_limits(outcome: Outcome) -> Iterator[tuple[str, Quantity, float, float, str]]:
    for name, quantity, value in outcome.limited:
        low, high = bounds(quantity)
        if not low <= value <= high:
            yield name, quantity, value, *_nearer_limit(quantity, value)


def _nearer_limit(quantity: Quantity, value: float) -> tuple[float, str]:
    """The limit, and the words for being past it."""
    low, high = bounds(quantity)
    side, limit = ("below", low) if value - low < high - value else ("above", high)
    return limit, f"{side} its limit of {quantity.with_unit(f'{limit:.10g}')}"


def bounds(quantity: Quantity) -> tuple[float, float]:
    """Its limits, which are infinite where it has none."""
    low, high = quantity.low, quantity.high
    return -math.inf if low is None else low, math.inf if high is None else high


def chance_past(mean: Any, sigma: Any, low: Any, high: Any) -> Any:
    """P(x < low) + P(x > high) for x ~ N(mean, sigma²)."""
    return ndtr((low - mean) / sigma) + ndtr((mean - high) / sigma)
