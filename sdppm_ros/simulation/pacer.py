"""Back-pressure for a simulated clock, so that it runs no faster than the nodes can follow."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

_TIMEOUT = 5.0  # seconds


class ClockPacer:
    """Holds time back for every peer that has been heard from.

    A peer that keeps it waiting too long has stopped, and is left out until it is heard again.
    """

    def __init__(self) -> None:
        self._reached: dict[Hashable, float] = {}
        self._waiting_since: float | None = None

    def hear(self, peer: Hashable, reached: float) -> None:
        """Note that a peer has dealt with simulated time up to `reached`."""
        self._reached[peer] = reached

    def may_pass(self, needed: Mapping[Hashable, float], steady_now: float) -> bool:
        """Whether each peer has reached the simulated time that is `needed` of it."""
        behind = [p for p, time in needed.items() if self._reached.get(p, time) < time - 1e-6]
        if self._waiting_since is None:
            self._waiting_since = steady_now
        if behind and steady_now - self._waiting_since < _TIMEOUT:
            return False
        for peer in behind:
            del self._reached[peer]
        self._waiting_since = None
        return True
