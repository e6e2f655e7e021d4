"""Quality-of-service profiles, and subscriptions that hear every kind of publisher.

No one profile serves all: a best-effort subscription matches any publisher but may lose messages,
and only a transient-local one gets what was latched. So a topic gets one subscription for each
kind of publisher, and the copies are told apart by the time at which they were sent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from .losses import LossCounter

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
SENSOR_QUEUE = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)

_KNOWS_WHEN_SENT = hasattr(Subscription, "CallbackType")  # all but Humble
_COPIES_ARRIVE_WITHIN = 2e9  # nanoseconds; anything older comes from a publisher with another clock


def subscribe_to_any(
    node: Node, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool = False
) -> None:
    """Hear the newest message of a latched, a volatile or a best-effort publisher.

    Copies, and messages that a newer one overtook, are left out, except on Humble.
    """
    newest = -math.inf

    def if_newer(message: Any, info: Any) -> None:
        nonlocal newest
        sent = info["source_timestamp"]
        if not sent or not newest - _COPIES_ARRIVE_WITHIN < sent <= newest:
            newest = sent
            callback(message)

    profiles = LATCHED, QoSProfile(depth=1), NEWEST
    _subscribe(node, kind, topic, if_newer if _KNOWS_WHEN_SENT else callback, profiles, raw)


def subscribe_to_each(
    node: Node, kind: Any, topic: str, callback: Callable[[Any], None], reliably: bool = True
) -> LossCounter:
    """Hear each message once, and reliably where its publisher is reliable, except on Humble."""
    heard: dict[int, None] = {}
    losses = LossCounter()

    def take(message: Any) -> None:
        losses.hear()
        callback(message)

    def if_new(message: Any, info: Any) -> None:
        sent = info["source_timestamp"]
        if not sent or sent not in heard:
            heard[sent] = None
            if len(heard) > 4 * SENSOR_QUEUE.depth:
                del heard[next(iter(heard))]
            losses.hear(info)
            callback(message)

    profiles = [SENSOR_QUEUE]
    if _KNOWS_WHEN_SENT and reliably:
        profiles.append(QoSProfile(depth=SENSOR_QUEUE.depth))
    _subscribe(node, kind, topic, if_new if _KNOWS_WHEN_SENT else take, profiles)
    return losses


def published_types(node: Node, topic: str) -> set[str]:
    """The types with which a topic is published now, such as `std_msgs/msg/Float64`."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return {publisher.topic_type for publisher in publishers}


def _subscribe(
    node: Node,
    kind: Any,
    topic: str,
    callback: Any,
    profiles: Iterable[QoSProfile],
    raw: bool = False,
) -> None:
    for profile in profiles:
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # a mismatch is expected
        node.create_subscription(kind, topic, callback, profile, event_callbacks=quiet, raw=raw)
