"""Reading large messages beside the control loop, so that commands keep flowing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

_BRIEF = 0.01  # seconds that the control loop may wait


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
