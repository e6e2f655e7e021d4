"""When a search must stop."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INSIST_SECONDS = 10.0
INSIST_ITERATIONS = 100


class Budget:
    """Seconds from now, a number of iterations, and an event that cancels. None is no limit.

    While a search is `insisting`, since it has no valid plan yet, a small budget is raised.
    """

    def __init__(
        self, seconds: float | None, iterations: int | None, cancel: threading.Event | None = None
    ) -> None:
        self.insisting = False
        self._seconds = math.inf if seconds is None else seconds
        self._iterations = math.inf if iterations is None else iterations
        self._began = time.monotonic()
        self._cancel = cancel or threading.Event()

    @property
    def cancelled(self) -> bool:
        """Whether the caller no longer wants a plan."""
        return self._cancel.is_set()

    def seconds_left(self) -> float:
        """The time that remains: 0 once it is over or the search is cancelled."""
        seconds = max(self._seconds, INSIST_SECONDS * self.insisting)
        return 0.0 if self.cancelled else max(0.0, self._began + seconds - time.monotonic())

    def is_spent(self, iterations: int) -> bool:
        """Whether a search that has made so many iterations must stop."""
        most = max(self._iterations, INSIST_ITERATIONS * self.insisting)
        return iterations >= most or not self.seconds_left()

    def reserve(self, seconds: float) -> None:
        """End the search so much sooner, to leave time for what follows it."""
        self._began -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, as for imports and compilation."""
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began
