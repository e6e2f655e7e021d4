"""The demo's listener: the plan, the diagnostics, the true positions, and the filters' errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import String

from ...estimation.target_filter import step_of
from ...formats.plan_file import plan_from_json
from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...ros.common.conversions import position_of, seconds
from ...ros.common.qos import LATCHED, SENSOR_QUEUE
from ...simulation.flight_log import FieldFlightLog, FlightLog

_STEPS_KEPT = 100  # of true states, for estimates that come later


class Recorder(Node):
    """Keeps the newest plan and statuses, and fills `log` while there is one."""

    def __init__(self, prefixes: Sequence[str]) -> None:
        super().__init__("demo_recorder", start_parameter_services=False)
        self.plan: Plan | None = None
        self.log: FlightLog | None = None
        self.statuses: dict[str, DiagnosticStatus] = {}
        self._truths: dict[int, dict[str, float]] = {}
        self.create_subscription(String, f"{prefixes[0]}plan", self._on_plan, LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.create_subscription(JointState, "true_states", self._on_truth, SENSOR_QUEUE)
        self.create_subscription(PointCloud2, "field/points", self._on_map, LATCHED)
        for robot, prefix in enumerate(prefixes):
            self.create_subscription(
                Odometry, f"{prefix}odom", partial(self._on_odometry, robot), 1000
            )
            self.create_subscription(
                JointState, f"{prefix}estimates", self._on_estimates, SENSOR_QUEUE
            )

    def figures(self, name: str) -> dict[str, str]:
        """The values of a status, such as `/sdppm: planner`."""
        status = self.statuses.get(name)
        return {each.key: each.value for each in status.values} if status else {}

    def final_plan(self) -> Plan | None:
        """The plan, once the planner has finished with it. Raises NoPlanError if that failed."""
        figures = self.figures("/sdppm: planner")
        if figures.get("state") == "failed":
            raise NoPlanError(self.statuses["/sdppm: planner"].message)
        if figures.get("state") != "ready" or self.plan is None:
            return None
        tolerance = 1e-3 if self.plan.scenario.field else 1e-6  # its cells differ by frame
        has_come = math.isclose(self.plan.cost, float(figures["planned_cost"]), rel_tol=tolerance)
        return self.plan if has_come else None

    def concerns(self) -> str:
        """What the nodes say is wrong."""
        not_ok = (each for each in self.statuses.values() if each.level != DiagnosticStatus.OK)
        return " ".join(f"{each.name}: {each.message}." for each in not_ok)

    def _on_plan(self, message: String) -> None:
        self.plan = plan_from_json(message.data) if message.data else None

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self.statuses |= {status.name: status for status in message.status}

    def _on_odometry(self, robot: int, message: Odometry) -> None:
        if self.log and robot < len(self.log.plan.paths):
            self.log.add_position(
                robot, seconds(message.header.stamp), position_of(message.pose.pose.position)
            )

    def _on_truth(self, message: JointState) -> None:
        if self.log:
            self._truths[_step(self.log, message)] = dict(
                zip(message.name, message.position, strict=True)
            )
            if len(self._truths) > _STEPS_KEPT:
                del self._truths[min(self._truths)]

    def _on_estimates(self, message: JointState) -> None:
        if self.log and message.name and (truth := self._truths.get(_step(self.log, message))):
            estimates = dict(zip(message.name, message.position, strict=True))
            parts = [name.rpartition("/mean/") for name in truth.keys() & estimates.keys()]
            errors = [estimates["".join(part)] - truth["".join(part)] for part in parts]
            variances = [estimates[f"{target}/cov/{k}/{k}"] for target, _, k in parts]
            self.log.add_errors(np.array(errors), np.array(variances))

    def _on_map(self, cloud: PointCloud2) -> None:
        log = self.log
        if isinstance(log, FieldFlightLog) and (truth := self._truths.get(_step(log, cloud))):
            table = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, -1).T.astype(float)
            amplitudes = np.reshape([*truth.values()], (len(table[3::2]), -1))
            log.add_map(table[:2].T, table[3::2], table[4::2], amplitudes)


def _step(log: FlightLog, message: JointState | PointCloud2) -> int:
    return step_of(seconds(message.header.stamp), log.plan.scenario.step_time)
