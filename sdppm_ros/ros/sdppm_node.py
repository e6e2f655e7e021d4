"""The `sdppm` node: targets and readings in; a periodic Path and estimates out."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import replace

from rclpy.node import Node

from ..runtime.monitor.health import statuses
from ..runtime.monitor.planning_worker import exit_if_planning
from ..runtime.monitor.roles import monitor_for
from ..runtime.monitor.settings import MonitorSettings
from ..runtime.state_file import state_path
from .common.conversions import now_of
from .common.diagnostics import Diagnostics
from .common.frames import Frames
from .common.guard import MessageGuard
from .common.parameters import declare_settings, on_change
from .common.running import run_node, steady_clock
from .monitor.inputs import inputs_of
from .monitor.outputs import Outputs

_TICK = 0.05  # seconds between looks at the clock and the planner
_REPORT_PERIOD = 0.5  # seconds
# A callback takes the interpreter back from the planning thread many times. Python's usual 5 ms
# for each would add up to more than a reading may wait.
_THREAD_SWITCH = 2e-4  # seconds


class SdppmNode(Node):
    """Joins a Monitor to its topics and its clock."""

    def __init__(self) -> None:
        super().__init__("sdppm")
        settings = declare_settings(self, MonitorSettings)
        is_simulated = bool(self.get_parameter("use_sim_time").value)
        name, scenario = self.get_fully_qualified_name(), os.path.expanduser(settings.scenario)
        settings = replace(
            settings, state_file=state_path(settings.state_file, name, is_simulated, scenario)
        )
        self._monitor = monitor = monitor_for(settings, Frames(self, settings.odom_offset))
        self._guard = MessageGuard(self, before=self._follow_clock)
        self._diagnostics = Diagnostics(self)
        self._outputs = Outputs(self, monitor)
        self._inputs = inputs_of(self, monitor, self._guard, self._outputs)
        on_change(self, settings, monitor.configure)
        # One timer keeps up with a fast simulation, and the others go on when it is paused.
        steady = steady_clock()
        self.create_timer(min(_TICK, monitor.estimator.step_time / 2), self._tick)
        if is_simulated:
            self.create_timer(_TICK, self._tick, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        # rclpy's first log line inspects every loaded module, which is too slow for a callback.
        self.get_logger().info(f"role {settings.role}, scenario {settings.scenario or 'none'}")

    def close(self) -> None:
        """Save the state, and end the threads."""
        if error := self._monitor.close():
            self.get_logger().error(error)
        self._outputs.close()

    def _follow_clock(self) -> None:
        if self._monitor.advance(now_of(self)):
            self.get_logger().warning(
                "The clock jumped back. Estimates are kept, and poses forgotten."
            )
        for topic, drop in self._monitor.take_drops():
            self._guard.note(topic, drop)

    def _tick(self) -> None:
        self._guard.run("timer", self._publish_if_due)

    def _publish_if_due(self) -> None:
        self._follow_clock()
        self._outputs.estimates.publish_if_due()
        self._outputs.alarms.publish(self._monitor.review())
        self._outputs.publish_plans_if_due()

    def _report(self) -> None:
        self._guard.retry()
        for work in (
            *(group.discover for group in self._inputs),
            self._publish_if_due,
            self._monitor.save_if_due,
            self._outputs.markers.publish_if_due,
            self._publish_diagnostics,
        ):
            self._guard.run("timer", work)

    def _publish_diagnostics(self) -> None:
        unheard = [topic for group in self._inputs for topic in group.unheard]
        found = statuses(self._monitor, self._guard.drops, time.monotonic(), unheard)
        self._diagnostics.publish(found)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    sys.setswitchinterval(_THREAD_SWITCH)
    return exit_if_planning(run_node(SdppmNode))


if __name__ == "__main__":
    sys.exit(main())
