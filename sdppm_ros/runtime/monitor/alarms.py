"""Which alarms are raised, from the conditions that hold, and without chatter."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..status import Level, Status

Key = tuple[str, str]  # an alarm's name, and the kind of condition

_MEMORY_LAPS, _LEAST_MEMORY = 3, 60.0  # laps and seconds


class Condition(NamedTuple):
    """Something that is wrong now. Several of different `kind` may share a status's name."""

    kind: str
    status: Status


class ConditionSource(Protocol):
    """What judges the estimates: those of targets, or of a field."""

    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        """All that hold now. Those already `raised` are held to a lower bar than new ones."""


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
        self.raised: dict[str, Status] = {}

    def update(self, now: float, lap_time: float) -> list[Status]:
        """Judge the conditions. Returns the alarms that changed, the cleared ones as OK."""
        memory = max(_MEMORY_LAPS * lap_time, _LEAST_MEMORY)
        conditions = self._source.conditions(self._raised_keys())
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
