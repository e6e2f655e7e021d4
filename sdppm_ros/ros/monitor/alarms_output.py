"""The main node's `alarms`, and its requests on `inspect`."""

from __future__ import annotations

import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import String

from ...runtime.monitor.monitor import Monitor
from ...runtime.status import Level, Status
from ..common.diagnostics import diagnostic_array
from ..common.qos import LATCHED

_REFRESH = 1.0  # seconds between messages in which only the figures have changed


class AlarmsOutput:
    """Publishes, and logs, as soon as an alarm is raised or cleared."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._node, self._monitor = node, monitor
        self._alarms = node.create_publisher(DiagnosticArray, "alarms", LATCHED)
        self._inspect = node.create_publisher(String, "inspect", 10) if monitor.is_onboard else None
        self._sent: list[Status] | None = None
        self._sent_at = -math.inf

    def publish_if_due(self) -> None:
        """Review the alarms, and send what has changed."""
        changed, raised = self._monitor.review(), list(self._monitor.alarms.raised.values())
        if changed or (raised != self._sent and time.monotonic() - self._sent_at > _REFRESH):
            self._alarms.publish(diagnostic_array(self._node, raised))
            self._sent, self._sent_at = raised, time.monotonic()
        for name in self._monitor.inspections.take():
            if self._inspect:
                self._inspect.publish(String(data=name))
        for status in changed:
            self._log(status)

    def _log(self, status: Status) -> None:
        """rclpy ties each severity to the line that logs it."""
        logger, line = self._node.get_logger(), f"alarm {status.name}: {status.message}"
        if status.level is Level.ERROR:
            logger.error(line)
        elif status.level is Level.WARN:
            logger.warning(line)
        else:
            logger.info(line)
