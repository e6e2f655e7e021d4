"""The `follower` node: a Path and odometry in, commands for the vehicle out."""

from __future__ import annotations

import sys
import time
from concurrent.futures import Future
from functools import partial

from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from std_srvs.srv import SetBool

from ..model.errors import SdppmError
from ..runtime.follower.background_parser import Mail
from ..runtime.follower.follower import Follower
from ..runtime.follower.settings import FollowerSettings
from ..runtime.status import Level, Status
from .common.conversions import now_of
from .common.diagnostics import Diagnostics
from .common.frames import Frames
from .common.inbox import Inbox
from .common.parameters import declare_settings
from .common.qos import LATCHED, SENSOR, subscribe_to_any
from .common.running import run_node
from .follower.inputs import Lap, briefing_of, fix_of, lap_of
from .follower.sender import Sender

_SMALL_PATH = 512  # bytes; an empty Path is smaller, and never waits behind other mail
_REPORT_PERIOD = 1.0  # s


class FollowerNode(Node):
    """Converts messages for a `Follower`, and publishes what it decides."""

    def __init__(self) -> None:
        super().__init__("follower")
        settings = declare_settings(self, FollowerSettings)
        self._follower = Follower(settings)
        self._frames = Frames(self, settings.odom_offset)
        self._sender = Sender(self, self._follower)
        self._mail, self._inbox, self._diagnostics = Mail(), Inbox(self), Diagnostics(self)
        self._status, self._closing, self._now = "", False, 0.0
        self._status_out = self.create_publisher(String, "status", LATCHED)
        guard = self._inbox.guard
        self._takers = {
            "path": guard("path", self._take_lap),
            "plan": guard("plan", lambda reading: self._follower.set_plan(*reading.result())),
        }
        self.create_subscription(Odometry, "odom", guard("odom", self._on_odometry), SENSOR)
        subscribe_to_any(self, String, "plan", guard("plan", self._on_plan))
        subscribe_to_any(self, Path, "path", guard("path", self._on_path), raw=True)
        self.create_service(SetBool, "enable", self._on_enable)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(_REPORT_PERIOD, self._report)
        self._command()

    def close(self) -> None:
        """Stop the vehicle."""
        self._closing = True
        self._follower.disable()
        self._command()
        self._sender.close()
        self._mail.close()

    def _on_odometry(self, message: Odometry) -> None:
        now = now_of(self)
        self._follower.set_fix(fix_of(message, self._frames, self._sender.path_frame, now), now)
        self._sender.odom_frame = message.header.frame_id
        self._sender.body_frame = message.child_frame_id or "base_link"

    def _on_plan(self, message: String) -> None:
        if message.data:  # with no plan there is no Path either, and that stops the vehicle
            self._mail.post("plan", partial(briefing_of, message.data, self._follower.ways))
            self._open_mail(linger=True)

    def _on_path(self, serialized: bytes) -> None:
        if len(serialized) < _SMALL_PATH and not deserialize_message(serialized, Path).poses:
            self._mail.discard("path")
            self._follower.set_path(None)
            self._command()
        else:
            self._mail.post("path", lambda: lap_of(deserialize_message(serialized, Path)))
            self._open_mail(linger=True)

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        try:
            if request.data:
                self._enable()
            else:
                self._follower.disable()
        except SdppmError as error:
            reasons = [f"cannot enable: {error}", *self._inbox.drops.recent(time.monotonic())]
            response.message = "; ".join(reasons)
            return response
        self._command()
        response.success, response.message = True, self._follower.status
        return response

    def _enable(self) -> None:
        self._open_mail(linger=True)
        if self._closing:
            raise SdppmError("the follower is shutting down")
        if not self._mail.is_empty and not self._follower.is_enabled:
            raise SdppmError("a new plan is still being read; try again")
        if not self._sender.is_ready:
            raise SdppmError("there is no navigate_to_pose server; start Nav2")
        self._follower.enable(now_of(self))

    def _open_mail(self, linger: bool = False) -> None:
        for topic, reading in self._mail.collect(linger):
            self._takers[topic](reading)

    def _take_lap(self, reading: Future[Lap]) -> None:
        lap = reading.result()
        placed_in = self._sender.path_frame or self._sender.odom_frame.lstrip("/")
        if placed_in and lap.frame and lap.frame != placed_in:
            self._follower.forget_fix(f"the Path's frame changed to '{lap.frame}'")
        self._sender.path_frame = lap.frame or self._sender.path_frame
        self._follower.set_path(lap.cycle, lap.altitude)

    def _tick(self) -> None:
        self._open_mail()
        self._command()

    def _command(self) -> None:
        before, self._now = self._now, now_of(self)
        if self._now < before:
            self._frames.forget()
        if (command := self._follower.tick(self._now)) is not None:
            self._sender.send(command, self._now)
        for notice in self._follower.take_notices():
            self.get_logger().warning(notice)
        if self._follower.status != self._status:
            self._status = self._follower.status
            self._status_out.publish(String(data=self._status))
            self._report()

    def _report(self) -> None:
        drops = self._inbox.drops
        concerns = [*self._follower.concerns(now_of(self)), *drops.recent(time.monotonic())]
        dropped: dict[str, object] = {f"dropped {k}": n for k, n in drops.counts.items()}
        level = Level.ERROR if self._status.startswith("fault") else Level.OK
        state = Status("state", level, self._status, {**self._follower.output.report()})
        level = Level.WARN if concerns else Level.OK
        inputs = Status("inputs", level, "; ".join(concerns) or "ok", dropped)
        self._diagnostics.publish([state, inputs])


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(FollowerNode)


if __name__ == "__main__":
    sys.exit(main())
