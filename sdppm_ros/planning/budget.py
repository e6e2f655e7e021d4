"""When a search must stop, and why it did."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

EXTENDED_SECONDS = 10.0
EXTENDED_ITERATIONS = 100


class Budget:
    """Seconds from now, a number of iterations, and an event that cancels. None is no limit.

    A search counts its `iterations` here. It sets `is_extended` while it has no valid plan, which
    raises a small budget.
    """

    def __init__(
        self, seconds: float | None, iterations: int | None, cancel: threading.Event | None = None
    ) -> None:
        self.iterations, self.is_extended = 0, False
        self._seconds = math.inf if seconds is None else seconds
        self._most_iterations = math.inf if iterations is None else iterations
        self._began, self._reserved = time.monotonic(), 0.0
        self._cancel = cancel or threading.Event()
        self._stopped = ""

    @property
    def cancelled(self) -> bool:
        """Whether the caller no longer wants a plan."""
        return self._cancel.is_set()

    @property
    def stop_reason(self) -> str:
        """Why the search must stop; empty while it need not."""
        if self.cancelled:
            return "cancelled"
        if self.iterations >= max(self._most_iterations, EXTENDED_ITERATIONS * self.is_extended):
            return "iterations"
        return self._stopped or ("" if self.seconds_left() else "time_limit")

    def elapsed(self) -> float:
        """The seconds so far, without the pauses."""
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        """The time that remains: 0 once it is over or the search is cancelled."""
        seconds = max(self._seconds, EXTENDED_SECONDS * self.is_extended) - self._reserved
        return 0.0 if self.cancelled else max(0.0, seconds - self.elapsed())

    def is_spent(self) -> bool:
        """Whether the search must stop."""
        return bool(self.stop_reason)

    def stop(self, reason: str) -> None:
        """End the search early."""
        self._stopped = reason

    def share(self, fraction: float) -> Budget:
        """A budget of its own for one phase of a search: a fraction of what is left of this."""
        most = max(self._most_iterations, EXTENDED_ITERATIONS * self.is_extended)
        left = None if most == math.inf else math.ceil(fraction * (most - self.iterations))
        return Budget(fraction * self.seconds_left(), left, self._cancel)

    def reserve(self, seconds: float) -> None:
        """End the search so much sooner, to leave time for what follows it."""
        self._reserved += seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, as for imports and compilation."""
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began
