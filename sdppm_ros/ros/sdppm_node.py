"""The `sdppm` node: targets and readings in; a periodic Path and estimates out."""

from __future__ import annotations

import os
import sys
import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from std_srvs.srv import Trigger

from ..formats.scenario_file import load_scenario
from ..model.errors import InputError
from ..runtime.monitor.health import statuses
from ..runtime.monitor.monitor import FilterMonitor, Monitor, PlanningMonitor
from ..runtime.monitor.settings import Settings
from ..runtime.monitor.team import namespace_of
from .common.conversions import now_of
from .common.diagnostics import Diagnostics
from .common.inbox import Inbox
from .common.parameters import coerce, declare_settings
from .common.running import run_node, steady_clock
from .monitor.inputs import Inputs
from .monitor.outputs import Background, EstimatesOutput, MarkersOutput, RouteOutput, TeamPlanOutput

_TICK = 0.05  # seconds between looks at the clock and the planner
_REPORT_PERIOD = 0.5  # seconds
_SAVE_PERIOD = 10.0  # seconds
# A callback takes the interpreter back from the planning thread many times. Python's usual 5 ms
# for each would add up to more than a reading may wait.
_THREAD_SWITCH = 2e-4  # seconds


class SdppmNode(Node):
    """Joins a Monitor to its topics and its clock."""

    def __init__(self) -> None:
        super().__init__("sdppm")
        settings = declare_settings(self, Settings, changeable=["count"])
        self._monitor = monitor = _monitor(settings)
        self._inbox, self._background = Inbox(self, before=self._follow_clock), Background(self)
        self._estimates = EstimatesOutput(self, monitor)
        self._markers = MarkersOutput(self, monitor)
        self._diagnostics = Diagnostics(self)
        self._routes: list[RouteOutput] = []
        self._team_plan: TeamPlanOutput | None = None
        self._inputs = Inputs(
            self,
            monitor,
            self._inbox,
            answer=self._estimates.publish,
            withdraw=self._publish_routes,
        )
        self._saved: tuple[float, object] = time.monotonic(), None
        self.add_on_set_parameters_callback(self._on_parameters)
        if isinstance(monitor, PlanningMonitor):
            self.create_service(Trigger, "replan", self._on_replan)
            if settings.role == "planner":
                self._team_plan = TeamPlanOutput(self, monitor, self._background)
        # One timer keeps up with a fast simulation, and the others go on when it is paused.
        steady = steady_clock()
        self.create_timer(min(_TICK, monitor.estimator.step_time / 2), self._tick)
        if self.get_parameter("use_sim_time").value:
            self.create_timer(_TICK, self._tick, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        # rclpy's first log line inspects every loaded module, which is too slow for a callback.
        self.get_logger().info(
            f"role {settings.role}, scenario {settings.scenario or 'from the plan'}"
        )

    def close(self) -> None:
        """Save the state, and end the threads."""
        self._monitor.close()
        if self._monitor.memory.error:
            self.get_logger().error(self._monitor.memory.error)
        self._background.close()
        self._markers.background.close()

    def _follow_clock(self) -> None:
        now, monitor = now_of(self), self._monitor
        if monitor.estimator.is_jump_back(now):
            self.get_logger().warning(
                "The clock jumped back. Estimates are kept, and poses forgotten."
            )
            self._inputs.frames.forget()
        monitor.advance(now)
        while monitor.rejected:
            self._inbox.note("reading_topics", monitor.rejected.pop())

    def _tick(self) -> None:
        self._follow_clock()
        self._estimates.publish_if_due()
        if isinstance(monitor := self._monitor, PlanningMonitor):
            monitor.poll()
            for robot in range(len(self._routes), len(monitor.locators)):
                prefix = f"{namespace_of(robot)}/" if self._team_plan else ""
                self._routes.append(RouteOutput(self, monitor, robot, prefix, self._background))
            self._publish_routes()

    def _publish_routes(self) -> None:
        if self._team_plan:
            self._team_plan.publish_if_due()
        for route in self._routes:
            route.publish_if_due()

    def _report(self) -> None:
        self._inbox.retry()
        self._inputs.discover()
        self._tick()
        self._save_if_due()
        self._markers.publish_if_due()
        found = statuses(
            self._monitor, self._inbox.drops, time.monotonic(), self._inputs.sensors.unheard
        )
        self._diagnostics.publish(found)

    def _save_if_due(self) -> None:
        when, targets = self._saved
        present = self._monitor.estimator.bank.targets
        due = present is not targets or time.monotonic() - when > _SAVE_PERIOD
        if due and self._monitor.estimator.knows_the_time:
            self._monitor.save()
            self._saved = time.monotonic(), present

    def _on_replan(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        monitor = self._monitor
        response.success = isinstance(monitor, PlanningMonitor) and monitor.keeper.replan()
        response.message = "planning" if response.success else "there are no targets to plan for"
        return response

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for count in (each.value for each in parameters if each.name == "count"):
                if not isinstance(self._monitor, PlanningMonitor):
                    raise InputError("count is the planner's to set, not a filter's")
                self._monitor.set_count(coerce("count", count, "int"))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _monitor(settings: Settings) -> Monitor:
    scenario = load_scenario(os.path.expanduser(settings.scenario)) if settings.scenario else None
    if settings.role == "filter":
        return FilterMonitor(settings, scenario)
    if scenario is None:
        raise InputError("parameters: scenario is not set; give it the path of a scenario file")
    return PlanningMonitor(settings, scenario)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    sys.setswitchinterval(_THREAD_SWITCH)
    return run_node(SdppmNode)


if __name__ == "__main__":
    sys.exit(main())
