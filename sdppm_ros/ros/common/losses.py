"""Messages that never reached a callback, because its queue was full or the network lost them."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

from ...runtime.drops import Dropped

_FLOOD = 300  # messages a second at which losses that cannot be counted become likely
_BACKLOG = 0.5e9  # nanoseconds in the queue, from which they are likely too
_MOST_PUBLISHERS = 100


@dataclass
class _Sequence:
    """The numbers heard from one publisher."""

    lowest: int
    highest: int
    heard: int = 0
    missing: int = 0  # at the last look
    reported: int = 0


class LossCounter:
    """Finds the gaps in each publisher's sequence numbers. Before Kilted, rclpy does not say who
    sent a message, and then only the rate and the wait can be judged.
    """

    def __init__(self) -> None:
        self._sequences: dict[bytes, _Sequence] = {}
        self._unnumbered, self._waited, self._since = 0, 0, time.monotonic()

    def hear(self, info: Any = None) -> None:
        """Note a message, once. `info` is rclpy's MessageInfo, where it has one."""
        sender, number = map((info or {}).get, ("publisher_gid", "publication_sequence_number"))
        if sender is None or number is None:
            self._unnumbered += 1
            received = (info or {}).get("received_timestamp") or math.inf
            self._waited += time.time_ns() - received > _BACKLOG
            return
        sequence = self._sequences.setdefault(bytes(sender["data"]), _Sequence(number, number))
        sequence.lowest = min(sequence.lowest, number)
        sequence.highest = max(sequence.highest, number)
        sequence.heard += 1
        if len(self._sequences) > _MOST_PUBLISHERS:
            del self._sequences[next(iter(self._sequences))]

    def take(self) -> list[Dropped]:
        """What has been lost since the last call. A gap gets until the next call to be filled."""
        lost, drops = 0, []
        for sequence in self._sequences.values():
            missing = sequence.highest - sequence.lowest + 1 - sequence.heard
            new = max(0, min(missing, sequence.missing) - sequence.reported)
            sequence.missing, sequence.reported, lost = missing, sequence.reported + new, lost + new
        if lost:
            detail = f"{lost} were lost: they came faster than the node or the network could take"
            drops.append(Dropped("lost", detail, count=lost))
        now = time.monotonic()
        rate = self._unnumbered / max(now - self._since, 0.1)
        if rate > _FLOOD or self._waited > 10:
            detail = f"at {rate:.0f} a second some may be lost, which this ROS cannot count"
            drops.append(Dropped("maybe_lost", detail, count=0))
        self._unnumbered, self._waited, self._since = 0, 0, now
        return drops
