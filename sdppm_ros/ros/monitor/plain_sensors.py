"""Subscriptions to `reading_topics`, each with whatever type its publisher turns out to have."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sensor_msgs.msg
import std_msgs.msg
from rclpy.node import Node

from ...formats.plain_readings import PLAIN_FIELDS, is_in_range
from ...runtime.drops import Dropped
from ..common.guard import MessageGuard
from ..common.losses import LossCounter
from ..common.parameters import check_topic_name
from ..common.qos import published_types, subscribe_to_each

_PACKAGES = {"std_msgs": std_msgs.msg, "sensor_msgs": sensor_msgs.msg}


class PlainSensors:
    """Calls `take(index of the topic, message, its numbers)` for each sample."""

    def __init__(
        self,
        node: Node,
        topics: Sequence[str],
        guard: MessageGuard,
        take: Callable[[int, Any, list[float]], None],
    ) -> None:
        self._node, self._guard, self._take = node, guard, take
        self._unheard = dict(enumerate(topics))
        self.losses: dict[str, LossCounter] = {}
        for topic in topics:
            check_topic_name("reading_topics", topic)

    @property
    def unheard(self) -> list[str]:
        """The topics that have had no publisher of a known type yet."""
        return list(self._unheard.values())

    def discover(self) -> None:
        """Subscribe to each topic that now has a publisher."""
        for sensor, topic in list(self._unheard.items()):
            for kind in published_types(self._node, topic):
                if kind not in PLAIN_FIELDS:
                    self._guard.note(topic, Dropped("wrong_type", f"{kind} is not a plain reading"))
                elif self._unheard.pop(sensor, None):
                    package, _, name = kind.split("/")
                    take = partial(self._on_message, sensor, PLAIN_FIELDS[kind])
                    handle = self._guard.wrap(topic, take)
                    self.losses[topic] = subscribe_to_each(
                        self._node, getattr(_PACKAGES[package], name), topic, handle, reliably=False
                    )

    def _on_message(self, sensor: int, field: str, message: Any) -> None:
        if not is_in_range(message):
            limits = f"{message.min_range:g} to {message.max_range:g}"
            raise Dropped("out_of_range", f"{message.range:g} is outside the sensor's own {limits}")
        self._take(sensor, message, np.array(getattr(message, field), dtype=float).ravel().tolist())
