"""What the follower needs of MAVROS besides topics: the flight mode, and the streams."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..common.guard import MessageGuard

try:
    from mavros_msgs.msg import State
    from mavros_msgs.srv import MessageInterval
except ImportError:
    State = MessageInterval = None

_RATES = {  # Hz, by MAVLink's number for the message
    32: 20.0,  # LOCAL_POSITION_NED
    30: 10.0,  # ATTITUDE
    33: 5.0,  # GLOBAL_POSITION_INT
    24: 1.0,  # GPS_RAW_INT, without which MAVROS reports no fix
    1: 1.0,  # SYS_STATUS, which has the battery
}
_PATIENCE = 10.0  # seconds between two rounds of requests


class Mavros:
    """Does nothing where `mavros_msgs` is not installed.

    MAVROS asks for no streams, and ArduPilot forgets them at each boot. So they are asked for
    whenever the autopilot is connected and the poses are too few, and faster ones are left alone.
    """

    def __init__(self, node: Node, guard: MessageGuard, on_mode: Callable[[str], None]) -> None:
        self._on_mode, self._poses = on_mode, 0
        self._counted_from, self._asked = time.monotonic(), -math.inf
        self._wanted: list[tuple[int, float]] = []
        if State is not None:
            self._client: Any = node.create_client(MessageInterval, "mavros/set_message_interval")
            guard.subscribe(State, "mavros/state", self._on_state)

    def count_pose(self) -> None:
        """Note that a pose has come."""
        self._poses += 1

    def _on_state(self, state: Any) -> None:
        self._on_mode(state.mode)
        now = time.monotonic()
        if now - self._counted_from < _PATIENCE / 5:
            return
        is_slow = self._poses < _RATES[32] / 2 * (now - self._counted_from)
        self._poses, self._counted_from = 0, now
        can_ask = state.connected and self._client.service_is_ready()
        if is_slow and can_ask and now - self._asked > _PATIENCE:
            self._asked, self._wanted = now, list(_RATES.items())
            self._ask_next()

    def _ask_next(self, _: object = None) -> None:
        """One at a time, since MAVROS refuses a command while one like it awaits its answer."""
        if self._wanted:
            number, rate = self._wanted.pop()
            request = MessageInterval.Request(message_id=number, message_rate=rate)
            self._client.call_async(request).add_done_callback(self._ask_next)
