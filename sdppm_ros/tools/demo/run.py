"""`sdppm demo` over DDS: the real nodes in processes of their own, and a recorder beside them."""

from __future__ import annotations

import json
import math
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ...formats.scenario_writer import scenario_to_dict
from ...model.errors import SdppmError
from ...model.scenario import Scenario
from ...ros.common.processes import ChildProcess, Processes, isolate
from ...runtime.monitor.team import topic_prefixes
from ...simulation.flight_log import Flight, FlightLog
from .in_process import DemoOptions, flight_log_of
from .recorder import Recorder

_TIMEOUT = 120.0  # seconds without progress, beyond the time to plan
_UNLIMITED_SPEED = 1e9


def run_demo(scenario: Scenario, options: DemoOptions) -> Flight:
    """Send the targets by topic, wait for the plan, and let simulated robots fly it."""
    with demo_on_loopback(scenario, options) as demo:
        demo.start_monitors()
        # Placing an origin takes a pose, and one comes each step: so let none last over a second.
        demo.start_simulator(rate=1 / scenario.step_time, speed=max(1.0, scenario.step_time))
        demo.wait_for_plan()
        demo.set_speed(_UNLIMITED_SPEED)
        return demo.fly()


@contextmanager
def demo_on_loopback(scenario: Scenario, options: DemoOptions) -> Iterator[Demo]:
    """A Demo on a DDS domain of its own. However the block ends, so do its processes."""
    isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Demo(scenario, options) as demo:
            yield demo
    finally:
        signal.signal(signal.SIGTERM, usual)
        rclpy.try_shutdown()


class Demo:
    """The pieces of a run, for any kind of robot. `prefixes[k]` begins robot k's topics."""

    def __init__(self, scenario: Scenario, options: DemoOptions) -> None:
        self.scenario, self.options, self.processes = scenario, options, Processes()
        self._folder = tempfile.TemporaryDirectory(prefix="sdppm-")
        self.scenario_file = Path(self._folder.name, "scenario.json")
        self.scenario_file.write_text(json.dumps(scenario_to_dict(scenario)), encoding="utf-8")
        self.prefixes = topic_prefixes(scenario.robot.count)
        self.recorder = Recorder(self.prefixes)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.recorder)

    def __enter__(self) -> Demo:
        return self

    def __exit__(self, *error: object) -> None:
        self.processes.__exit__(*error)
        self._executor.shutdown()
        self.recorder.destroy_node()
        self._folder.cleanup()

    def start_monitors(self, **parameters: Any) -> list[ChildProcess]:
        """Start the main node, or a planner and each robot's filter, waiting for `targets`."""
        common = {"use_sim_time": True, "late_window": max(3.0, 3 * self.scenario.step_time)}
        planning = {
            "scenario": self.scenario_file,
            "role": "planner" if len(self.prefixes) > 1 else "all",
            "wait_for_targets": True,
            "time_limit": self.options.time_limit,
            "seed": self.options.seed,
            "use_map": False,
        }
        start = partial(self.processes.start_node, "sdppm_node")
        record_of = self.options.record_of
        if len(self.prefixes) == 1:
            return [start(common | planning | {"record": record_of(0)} | parameters)]
        nodes = [start(common | planning | parameters)]
        for k, prefix in enumerate(self.prefixes):
            nodes.append(start(common | {"role": "filter", "record": record_of(k)}, prefix[:-1]))
        return nodes

    def start_simulator(self, **parameters: Any) -> ChildProcess:
        """Start the simulator, which sends the targets."""
        usual = {"scenario": self.scenario_file, "seed": self.options.seed}
        return self.processes.start_node("simulator_node", usual | parameters)

    def wait_for_plan(self) -> None:
        """Wait until the planner has finished, and its last plan has come."""
        said, began = "", time.monotonic()

        def has_come() -> bool:
            nonlocal said, began
            status = self.recorder.statuses.get("/sdppm: planner")
            words = status.message if status else "waiting for the node to start"
            if words != said and words != "ready":
                self.options.say(f"Planner: {(said := words)}")
            if self.recorder.figures("/sdppm: planner").get("state") == "planning":
                began = time.monotonic()  # however slow the machine, work is going on
            return bool(self.recorder.final_plan()) or time.monotonic() > began + _TIMEOUT

        self.until(has_come, "a plan", math.inf)
        if not self.recorder.final_plan():
            raise SdppmError(f"no plan came, and none is being made. {self.recorder.concerns()}")

    def set_speed(self, speed: float) -> None:
        """Set the most simulated seconds to a real one."""
        self.set_parameter("simulator", "speed", speed)

    def set_parameter(self, node: str, name: str, value: float) -> None:
        """Set one of a running node's."""
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        self.call(
            SetParameters, f"{node}/set_parameters", SetParameters.Request(parameters=parameters)
        )

    def fly(self) -> Flight:
        """Record the plan that stands, until the filter has settled and the laps are flown."""
        plan = self.until(self.recorder.final_plan, "a plan", _TIMEOUT + self.options.time_limit)
        self.set_parameter("sdppm", "min_gain", 1.0)  # the plan that is measured must stand
        self.options.say("Flying")
        log = self.recorder.log = flight_log_of(plan, self.options.laps)
        while (done := log.progress()) < 1:
            self.until(partial(_is_past, log, done), "the robot to fly on")
        self.recorder.log = None
        return log.result()

    def call(self, kind: Any, service: str, request: Any) -> Any:
        """A service's response."""
        client: Any = self.recorder.create_client(kind, service)
        self.until(client.service_is_ready, f"the service {service}")
        future = client.call_async(request)
        self.until(future.done, f"an answer from {service}")
        self.recorder.destroy_client(client)
        return future.result()

    def until(self, condition: Callable[[], Any], what: str, patience: float = _TIMEOUT) -> Any:
        """Spin until the condition holds, and return its value. Raises if a process ends."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            self.processes.check()
            if time.monotonic() > deadline:
                raise SdppmError(f"waited {patience:g} s for {what}. {self.recorder.concerns()}")
            self.spin(0.05)
        return result

    def spin(self, seconds: float) -> None:
        """Take one message, waiting at most this long for it."""
        self._executor.spin_once(timeout_sec=seconds)


def _is_past(log: FlightLog, progress: float) -> bool:
    return log.progress() > progress
