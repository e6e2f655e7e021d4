"""The guard round every callback: a message that cannot be used is counted, never fatal."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ...model.errors import InputError
from ...runtime.drops import DropLog, Dropped
from .qos import SENSOR

Handler = Callable[[Any], None]

_TEMPORARY = ("frame", "no_fix")  # reasons that hold only until a transform or a fix arrives


class MessageGuard:
    """Wraps handlers. `before` runs ahead of each, to bring the node up to its clock."""

    def __init__(self, node: Node, before: Callable[[], None] = lambda: None) -> None:
        self._node, self._before = node, before
        self.drops = DropLog()
        self._held: dict[str, tuple[Handler, Any]] = {}

    def wrap(self, topic: str, handle: Handler, hold: bool = False) -> Handler:
        """With `hold`, the last message is kept for `retry` if only its frame was at fault."""

        def guarded(message: Any) -> None:
            self.run("clock", self._before)
            self._held.pop(topic, None)
            if drop := _attempt(partial(handle, message)):
                self.note(topic, drop)
                if hold and drop.reason in _TEMPORARY:
                    self._held[topic] = handle, message

        return guarded

    def subscribe(self, kind: Any, topic: str, handle: Handler, qos: Any = SENSOR) -> None:
        """Subscribe with a wrapped handler."""
        self._node.create_subscription(kind, topic, self.wrap(topic, handle), qos)

    def run(self, topic: str, work: Callable[[], None]) -> None:
        """Do the work of a timer, or of a message that came earlier."""
        if drop := _attempt(work):
            self.note(topic, drop)

    def retry(self) -> None:
        """Try the held messages again. A latched one would never come a second time."""
        for topic, (handle, message) in list(self._held.items()):
            drop = _attempt(partial(handle, message))
            if drop is None or drop.reason not in _TEMPORARY:
                del self._held[topic]
                if drop:
                    self.note(topic, drop)

    def note(self, topic: str, drop: Dropped) -> None:
        """Count a drop, and log it unless one like it was logged lately."""
        if line := self.drops.add(topic, drop, time.monotonic()):
            self._node.get_logger().warning(line)


def _attempt(work: Callable[[], None]) -> Dropped | None:
    try:
        work()
    except Dropped as drop:
        return drop
    except InputError as error:
        return Dropped("refused", str(error))
    except Exception as error:  # a fault of ours, but the robot still needs its node
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Dropped(
            "internal_error", f"internal error: {error!r} in {place.name}, line {place.lineno}"
        )
    return None
