"""All that the bridge's node decides: a thread that listens, a watchdog, and health."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from ...control.vehicle import Velocity
from ...model import values
from ...model.errors import SdppmError
from ..drops import Dropped
from ..follower.messages import Setpoint
from ..setting import setting
from ..status import Level, Status
from .telemetry import Telemetry

_KEEP_ALIVE = 1.0  # s
_SILENCE = 0.5  # seconds without a command, after which a moving vehicle is told to stop
_LEAST_RATE = 5.0  # Hz of positions, under which the follower may fault


@dataclass(frozen=True)
class BridgeSettings:
    """The parameters of `mavlink_bridge`."""

    url: str = setting(
        "udpin:127.0.0.1:14540", "DEVICE,BAUD, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT"
    )
    target_system: int = setting(0, "The vehicle's MAVLink id; 0 takes the only one on the link")
    frame_id: str = setting("map", "The name of the autopilot's local frame")

    def __post_init__(self) -> None:
        values.whole("target_system", self.target_system, 0, 255)


class Bridge:
    """Calls `publish` from a thread of its own, with all that the autopilot reports."""

    def __init__(self, settings: BridgeSettings, publish: Callable[[Telemetry], None]) -> None:
        try:
            from .autopilot import Autopilot
            from .link import Link
        except ImportError:
            raise SdppmError(
                "the bridge needs pymavlink: pip install 'sdppm_ros[mavlink]'"
            ) from None
        self._link, self._publish = Link(settings.url), publish
        self._autopilot = Autopilot(self._link, settings.target_system)
        self._stop: Setpoint | Velocity | None = None  # what would end the last command's motion
        self._commanded = 0.0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def start(self) -> None:
        """Open the link, and keep it open."""
        self._thread.start()

    def send(self, command: Setpoint | Velocity, now: float) -> None:
        """Pass a command on. `now` is on the node's clock. Raises Dropped."""
        with self._lock:
            if self._autopilot.is_ambiguous:
                return
            self._autopilot.send(command, time.monotonic())
        at_rest = Setpoint(command.pose) if isinstance(command, Setpoint) else Velocity()
        self._stop, self._commanded = None if command == at_rest else at_rest, now

    def stop_if_silent(self, now: float) -> None:
        """Take the speed out of the last command if none follows. ArduPilot keeps it for 3 s."""
        if self._stop is not None and abs(now - self._commanded) > _SILENCE:
            with self._lock, contextlib.suppress(Dropped):
                self._autopilot.send(self._stop, time.monotonic())
            self._stop = None

    def status(self) -> Status:
        """The link's line of the diagnostics."""
        with self._lock:
            autopilot = self._autopilot
            figures: dict[str, object] = {f"ignored {k}": n for k, n in autopilot.ignored.items()}
            heard = ", ".join(map(str, sorted(autopilot.candidates)))
        figures["position rate"] = f"{autopilot.position_rate:.1f}"
        if autopilot.is_ambiguous:
            why = f"vehicles {heard} share the link, so none is steered: name one in target_system"
            return Status("link", Level.ERROR, why, figures)
        if heard and not autopilot.system:
            why = f"heard vehicle {heard}, and listening for others"
            return Status("link", Level.WARN, why, figures)
        if not autopilot.is_alive(time.monotonic()):
            why = self._link.trouble or f"no heartbeat from an autopilot on {self._link.url}"
            return Status("link", Level.ERROR, why, figures)
        text = f"{autopilot.name} {autopilot.system} in {autopilot.mode}"
        if autopilot.position_rate < _LEAST_RATE:
            text += ", with few positions or none: it has no estimate yet, or the link is too slow"
            return Status("link", Level.WARN, text, figures)
        return Status("link", Level.OK, text, figures)

    def close(self) -> None:
        """Stop a moving vehicle, and close the link."""
        self.stop_if_silent(math.inf)
        self._closing.set()
        self._thread.join(_KEEP_ALIVE)
        self._link.close()

    def _listen(self) -> None:
        due = 0.0
        while not self._closing.is_set():
            data, now = self._link.read(), time.monotonic()
            with self._lock:
                heard = list(self._autopilot.hear(data, now))
                if now >= due:
                    due = now + _KEEP_ALIVE
                    self._autopilot.keep_alive(now)
            for each in heard:
                self._publish(each)
