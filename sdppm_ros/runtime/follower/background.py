"""Work that may take seconds, done in threads so that commands keep flowing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
_BRIEF = 0.01  # seconds that the control loop may wait for a message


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


class BackgroundParser:
    """Reads messages in one thread, and hands the results back in the order the messages came.

    A topic's new message replaces one that has not been handed back yet.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "parser")
        self._waiting: dict[str, Future[Any]] = {}

    @property
    def is_empty(self) -> bool:
        """Whether every message has been handed back."""
        return not self._waiting

    def has(self, topic: str) -> bool:
        """Whether a topic's message has yet to be handed back."""
        return topic in self._waiting

    def submit(self, topic: str, read: Callable[[], Any]) -> None:
        """Have `read` called in the reading thread."""
        self.discard(topic)
        self._waiting[topic] = self._thread.submit(read)

    def discard(self, topic: str) -> None:
        """Forget a topic's message, if one is waiting."""
        if topic in self._waiting:
            self._waiting.pop(topic).cancel()

    def collect(self, linger: bool = False) -> Iterator[tuple[str, Future[Any]]]:
        """What has been read. With `linger`, first wait as long as a small message takes."""
        if linger:
            wait(self._waiting.values(), _BRIEF)
        for topic, future in list(self._waiting.items()):
            if not future.done():
                return
            yield topic, self._waiting.pop(topic)

    def close(self) -> None:
        """Read nothing more."""
        self._waiting = {}
        self._thread.shutdown(wait=False, cancel_futures=True)
