"""Statuses onto /diagnostics, and their changes into the log."""

from __future__ import annotations

from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ...runtime.status import Level, Status
from .conversions import header, now_of


def diagnostic_array(node: Node, statuses: Sequence[Status]) -> DiagnosticArray:
    """The statuses as a message from this node, stamped now."""
    entries = [
        DiagnosticStatus(
            level=bytes([status.level]),
            name=status.name,
            hardware_id=node.get_fully_qualified_name(),
            message=status.message,
            values=[KeyValue(key=key, value=str(value)) for key, value in status.figures.items()],
        )
        for status in statuses
    ]
    return DiagnosticArray(header=header(now_of(node), ""), status=entries)


class Diagnostics:
    """Each status is named after the node, as `/sdppm: planner`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[str, str] = {}

    def publish(self, statuses: Sequence[Status]) -> None:
        """Publish them all."""
        node = self._node.get_fully_qualified_name()
        named = [status._replace(name=f"{node}: {status.name}") for status in statuses]
        self._publisher.publish(diagnostic_array(self._node, named))
        for status in statuses:
            if status.name not in ("inputs", "alarms"):  # each drop and alarm has its own line
                self._log(status)

    def _log(self, status: Status) -> None:
        costs = {"full_cycle_cost": "with charging", "planned_cost": "on the lap"}
        stated = [
            f"{status.figures[k]:.6g} {words}" for k, words in costs.items() if k in status.figures
        ]
        line = f"{status.name}: {status.message}" + (
            f" (cost {', '.join(stated)})" if stated else ""
        )
        if line != self._logged.get(status.name, f"{status.name}: ok"):
            if status.level is Level.ERROR:
                self._node.get_logger().error(line)
            else:
                self._node.get_logger().info(line)
        self._logged[status.name] = line
