"""Work that may take seconds on a large map, kept out of the control loop."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

Result = TypeVar("Result")


class BackgroundJob(Generic[Result]):
    """One piece of work at a time, in a thread of its own. A new one replaces the last.

    `start` waits for up to `patience` seconds, so that quick work takes effect at once. With a
    patience of None it waits for the result, which makes a simulation repeatable.
    """

    def __init__(self, patience: float | None) -> None:
        self._thread, self._patience = ThreadPoolExecutor(1, "follower"), patience
        self._future: Future[Result] | None = None

    @property
    def is_pending(self) -> bool:
        """Whether there is work whose result has not been taken."""
        return self._future is not None

    def start(self, work: Callable[[], Result], is_patient: bool = False) -> None:
        """Begin. `is_patient` says that nothing is lost by waiting for the result."""
        self.cancel()
        self._future = self._thread.submit(work)
        wait([self._future], None if is_patient else self._patience)

    def take(self) -> Result | None:
        """The result, once, if it is there. Raises what the work raised."""
        if self._future is None or not self._future.done():
            return None
        future, self._future = self._future, None
        return future.result()

    def cancel(self) -> None:
        """Forget the work."""
        if self._future is not None:
            self._future.cancel()
        self._future = None
