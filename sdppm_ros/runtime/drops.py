"""Messages that cannot be used: why, how many, and when that is worth a line in the log."""

from __future__ import annotations

import math
from collections import Counter

from ..model.errors import SdppmError

_LOG_PERIOD = 10.0  # seconds between log lines for one kind of drop
_RECENT = 10.0  # seconds for which a drop keeps the diagnostics at WARN
_LONGEST_DETAIL = 300  # characters; a detail may quote a message


class Dropped(SdppmError):
    """A message cannot be used. `reason` is one of a few fixed words; the text says more."""

    def __init__(self, reason: str, detail: str, count: int = 1) -> None:
        super().__init__(detail[:_LONGEST_DETAIL])
        self.reason, self.count = reason, count


class DropLog:
    """Counts drops by topic and reason. Times are seconds on a steady clock."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._latest: dict[str, tuple[float, str]] = {}
        self._logged: dict[str, float] = {}

    def add(self, topic: str, drop: Dropped, now: float) -> str | None:
        """Count a drop. Returns a line to log, unless one like it was returned lately."""
        kind = f"{topic}/{drop.reason}"
        self.counts[kind] += drop.count
        self._latest[kind] = now, f"{topic}: {drop}"
        if now - self._logged.get(kind, -math.inf) < _LOG_PERIOD:
            return None
        self._logged[kind] = now
        return f"{topic}: {drop}" + (f" ({self.counts[kind]} so far)" if drop.count else "")

    def figures(self) -> dict[str, object]:
        """The counts, as the diagnostics name them."""
        return {f"dropped {kind}": count for kind, count in self.counts.items()}

    def recent(self, now: float) -> list[str]:
        """The last drop of each kind that has happened lately."""
        return [text for when, text in self._latest.values() if now - when < _RECENT]
