"""Gazebo and its bridge in one process, in lock-step with the follower.

The world advances one tick, and then waits for the command that answers it. So a run is as fast as
the machine allows, and a busy machine makes it slower but no different.
"""

from __future__ import annotations

import queue
import signal
import time
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from ..model.errors import SdppmError
from ..runtime.setting import setting
from .common.conversions import seconds
from .common.parameters import declare_settings
from .common.qos import LATCHED
from .gazebo import gazebo_module
from .gazebo_bridge import GazeboBridge, run_beside_gazebo

TICK = 0.1  # seconds between odometry messages in worlds/*.sdf
_PHYSICS_STEPS = 10  # in a tick
_TIMEOUT = 60.0  # seconds for Gazebo's odometry to come through
_ANSWER_TIMEOUT = 5.0  # seconds; a command sent before its reader was up never arrives
_COMMANDING = ("joining", "tracking", "inspecting", "returning")


@dataclass(frozen=True)
class StepperSettings:
    """The stepper's parameters."""

    world: str = setting("", "The SDF file")


class LockStepBridge(GazeboBridge):
    """Owns the clock. While the follower is not commanding, time passes as on the wall."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        self._fixture = _load(declare_settings(self, StepperSettings).world)
        self._stamps: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._now = Clock()
        self._answered, self._advanced_at = -1.0, 0.0
        self._commanding = False
        self.connect(but=Clock)
        self._clock_out = self.create_publisher(Clock, "/clock", 10)
        self.create_subscription(String, "status", self._on_status, LATCHED)
        self.create_timer(TICK, self._on_wall_tick)

    def passed(self, message: Any) -> None:
        if isinstance(message, Odometry):
            self._stamps.put(message.header.stamp)
        elif isinstance(message, TwistStamped):
            self._answered = seconds(message.header.stamp)
            if self._commanding and self._is_answered:
                self._advance()

    @property
    def _is_answered(self) -> bool:
        return self._answered > seconds(self._now.clock) - TICK / 2

    def _on_status(self, status: String) -> None:
        self._commanding = status.data in _COMMANDING

    def _on_wall_tick(self) -> None:
        waiting = time.monotonic() - self._advanced_at < _ANSWER_TIMEOUT
        if self._commanding and not self._is_answered and waiting:
            self._clock_out.publish(self._now)  # /clock is best-effort, so it may have been lost
        else:
            self._advance()

    def _advance(self) -> None:
        self._fixture.server().run(True, _PHYSICS_STEPS, False)
        try:
            self._now = Clock(clock=self._stamps.get(timeout=_TIMEOUT))
        except queue.Empty:
            raise SdppmError("Gazebo sends no odometry; see its messages above") from None
        self._clock_out.publish(self._now)
        self._advanced_at = time.monotonic()


def _load(world: str) -> Any:
    """Start a Gazebo server in this process, and take back the signals that it claims."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    fixture = gazebo_module("sim").TestFixture(world)
    fixture.finalize()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return fixture


if __name__ == "__main__":
    run_beside_gazebo(LockStepBridge)
