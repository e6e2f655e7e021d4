"""A thread that builds and sends large messages, while the executor answers small ones."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node


class PublisherThread:
    """Does its work in the order given, and logs what fails."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._pool = ThreadPoolExecutor(max_workers=1)

    def run(self, work: Callable[..., None], *arguments: Any) -> None:
        """Do this after whatever came before."""
        self._pool.submit(work, *arguments).add_done_callback(self._check)

    def close(self) -> None:
        """Finish what is under way, and drop the rest."""
        self._pool.shutdown(cancel_futures=True)

    def _check(self, future: Future[None]) -> None:
        if not future.cancelled() and future.exception():
            self._logger.error(f"internal error while publishing: {future.exception()!r}")
