"""The `simulator` node: true states, noisy readings of them, simple robots and a fast clock."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ..estimation.kalman import OBSERVATION_MODELS
from ..formats.scenario_file import load_scenario, parse_scenario
from ..formats.text.documents import parse_json
from ..model import values
from ..model.errors import InputError, within
from ..model.limits import MAX_ROBOTS
from ..runtime.monitor.team import namespace_of
from ..simulation.pacer import Pacer
from ..simulation.truth import Truth
from .common.conversions import header, now_of, pose_array, time_message
from .common.inbox import Inbox
from .common.parameters import coerce, declare_settings
from .common.qos import LATCHED
from .common.running import run_node, steady_clock
from .sim.robot import MOTIONS, SimulatedRobot

_POLL = 0.01  # seconds
_CLOCK_REPEAT = 0.1  # seconds; a node that joins while time stands still needs to hear it too
_MOST_SKIPPED_STEPS = 1000


@dataclass(frozen=True)
class SimulatorSettings:
    """docs/node.md says what each is for."""

    scenario: str = ""
    count: int = 0
    team: bool = False
    motion: str = "path"
    rate: float = 10.0
    publish_clock: bool = True
    speed: float = 10.0
    publish_targets: bool = True
    observation_model: str = "calibrated"
    seed: int = 0

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("motion", self.motion, MOTIONS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            values.positive("rate", self.rate)
            values.positive("speed", self.speed)
            if not self.scenario:
                raise InputError("scenario is not set; give it the path of a scenario file")


class SimulatorNode(Node):
    """Time goes in ticks, a whole number of them to a step. Readings are taken as a step begins."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = declare_settings(self, SimulatorSettings, changeable=["speed"])
        scenario = load_scenario(os.path.expanduser(settings.scenario))
        # Like a real vehicle's, the odometry's axes point east and north.
        self.scenario = scenario.moved((0, 0), scenario.origin.yaw) if scenario.origin else scenario
        self.pacer, self.inbox = Pacer(), Inbox(self)
        self.truth = Truth(settings.observation_model, settings.seed)
        self.truth.set_targets(self.scenario.targets)
        self._ticks_per_step = max(1, round(settings.rate * scenario.step_time))
        self._tick_time, self._speed = scenario.step_time / self._ticks_per_step, settings.speed
        self._tick, self._ticked_at, self._told_at, self._sensed = 0, 0.0, 0.0, True
        self._step: int | None = None
        count = settings.count or scenario.robot.count
        is_team = count > 1 or settings.team
        prefixes = [f"{namespace_of(k)}/" for k in range(count)] if is_team else [""]
        self._robots = [
            SimulatedRobot(self, k, prefix, settings.motion) for k, prefix in enumerate(prefixes)
        ]
        self._states = self.create_publisher(JointState, "true_states", 100)
        self.create_subscription(
            String, f"{prefixes[0]}plan", self.inbox.guard("plan", self._on_plan), LATCHED
        )
        if settings.publish_targets and scenario.targets:
            self._targets = self.create_publisher(PoseArray, "targets", LATCHED)
            self._targets.publish(pose_array(header(0.0, scenario.frame_id), scenario.positions))
        self.add_on_set_parameters_callback(self._on_parameters)
        self._clock_out = None
        if settings.motion != "off" and settings.publish_clock:
            self._clock_out = self.create_publisher(Clock, "/clock", 10)
            self.create_timer(_POLL, self.run_clock, clock=steady_clock())
        elif settings.motion != "off":
            self.create_timer(self._tick_time / 2, self._follow_clock)

    @property
    def time(self) -> float:
        """The simulated time, in seconds."""
        return self._tick * self._tick_time

    def close(self) -> None:
        """Nothing is left to do."""

    def run_clock(self) -> None:
        """Go on by a tick, if the speed allows and the nodes have kept up."""
        if self._clock_out is None:
            return
        steady_now = time.monotonic()
        due = not self._sensed or steady_now - self._ticked_at >= self._tick_time / self._speed
        if due and self.pacer.may_pass(self._needed(), steady_now):
            if not self._sensed:  # only now, so that the filters have the pose that goes with it
                self._sense()
            if steady_now - self._ticked_at >= self._tick_time / self._speed:
                self._move_to(self._tick + 1)
                self._ticked_at, self._told_at = steady_now, 0.0
        if steady_now - self._told_at > _CLOCK_REPEAT:
            self._clock_out.publish(Clock(clock=time_message(self.time)))
            self._told_at = steady_now

    def enter_step(self, step: int) -> None:
        """Bring the true states to `step`, unless they are there."""
        if step != self._step:
            passed = 0 if self._step is None else step - self._step
            for _ in range(min(passed, _MOST_SKIPPED_STEPS)):
                self.truth.step()
            self._step = step
            states = self.truth.states.items()
            self._states.publish(
                JointState(
                    header=header(step * self.scenario.step_time, self.scenario.frame_id),
                    name=[f"{name}/mean/{k}" for name, state in states for k in range(len(state))],
                    position=[value for _, state in states for value in state.tolist()],
                )
            )

    def _needed(self) -> dict[Hashable, float]:
        """A filter must have reached this step, and a follower must have answered this tick."""
        step_began = self._tick // self._ticks_per_step * self.scenario.step_time
        needs = (("estimates", step_began), ("cmd_vel", self.time))
        return {(topic, k): time for topic, time in needs for k in range(len(self._robots))}

    def _follow_clock(self) -> None:
        if (tick := int(now_of(self) / self._tick_time)) != self._tick:
            self._move_to(tick)
            self._sense()

    def _move_to(self, tick: int) -> None:
        seconds = min(abs(tick - self._tick), self._ticks_per_step) * self._tick_time
        self._tick, (step, within_step) = tick, divmod(tick, self._ticks_per_step)
        self._sensed = step == self._step
        self.enter_step(step)
        for robot in self._robots:
            robot.move(step, within_step / self._ticks_per_step, seconds, self.time)

    def _sense(self) -> None:
        if not self._sensed:
            for robot in self._robots:
                robot.sense(self.time, robot.body.position)
        self._sensed = True

    def _on_plan(self, message: String) -> None:
        """Simulate the plan's targets, so that one added by a message or a click has a state."""
        if message.data:
            self.scenario = parse_scenario(parse_json(message.data)["scenario"])
            self.truth.set_targets(self.scenario.targets)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for speed in (each.value for each in parameters if each.name == "speed"):
                self._speed = values.positive("speed", coerce("speed", speed, "float"))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
