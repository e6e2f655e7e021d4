"""The `simulator` node: true states, noisy readings of them, simple robots and a fast clock."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import dataclass

from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ..estimation.kalman import OBSERVATION_MODELS
from ..formats.scenario_file import load_scenario
from ..model import values
from ..model.errors import InputError, within
from ..model.limits import MAX_ROBOTS
from ..runtime.monitor.team import namespace_of
from ..runtime.setting import setting
from ..simulation.devices import Battery, Localiser
from ..simulation.field_truth import FieldTruth
from ..simulation.ground_truth import GroundTruth
from ..simulation.world import SimulatedWorld
from .common.conversions import header, now_of, pose_array, time_message
from .common.guard import MessageGuard
from .common.parameters import declare_settings, on_change
from .common.qos import LATCHED
from .common.running import run_node, steady_clock
from .sim.robot import MOTIONS, SimulatedRobot

_POLL = 0.01  # seconds
_CLOCK_REPEAT = 0.1  # seconds; a node that joins while time stands still needs to hear it too


@dataclass(frozen=True)
class SimulatorSettings:
    """The parameters of `simulator`."""

    scenario: str = setting("", "The scenario file")
    count: int = setting(0, "The number of robots; 0 takes the scenario's")
    team: bool = setting(False, "Put even a single robot in robot_0")
    motion: str = setting("path", f"What moves the robots: {', '.join(MOTIONS)}")
    rate: float = setting(10.0, "Odometry and clock ticks in a simulated second")
    publish_clock: bool = setting(True, "Publish /clock; else run on the node's own")
    speed: float = setting(10.0, "Simulated seconds to a real one, at most", changeable=True)
    publish_targets: bool = setting(True, "Publish the scenario's targets")
    observation_model: str = setting("calibrated", "calibrated or attenuated")
    seed: int = setting(0, "Of the states, the readings and the localiser")
    battery: float = setting(
        0.0, "The share of the robot's endurance that its battery lasts; 0 for no battery"
    )
    position_noise: float = setting(0.0, "Metres of white noise on each coordinate of odom")
    position_jump: float = setting(0.0, "Metres by which odom is off, in a direction that jumps")

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("motion", self.motion, MOTIONS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            values.positive("rate", self.rate)
            values.positive("speed", self.speed)
            for key in ("battery", "position_noise", "position_jump"):
                values.not_negative(key, getattr(self, key))
            if not self.scenario:
                raise InputError("scenario is not set; give it the path of a scenario file")


class SimulatorNode(Node):
    """Runs a SimulatedWorld's clock. Readings are taken as a step begins."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = declare_settings(self, SimulatorSettings)
        scenario = load_scenario(os.path.expanduser(settings.scenario))
        truth = (
            FieldTruth(scenario.field, scenario.step_time, settings.seed)
            if scenario.field
            else GroundTruth(settings.observation_model, settings.seed)
        )
        self._world = world = SimulatedWorld(scenario, truth, settings.rate, self._publish_states)
        self._speed, self._ticked_at, self._told_at, self._sensed = settings.speed, 0.0, 0.0, True
        guard = MessageGuard(self)
        count = settings.count or scenario.robot.count
        is_team = count > 1 or settings.team
        prefixes = [f"{namespace_of(k)}/" for k in range(count)] if is_team else [""]
        self._robots = [
            SimulatedRobot(self, world, guard, self._run_clock, k, prefix, settings.motion)
            for k, prefix in enumerate(prefixes)
        ]
        for k, robot in enumerate(self._robots):
            robot.localiser = Localiser(
                settings.position_noise, settings.position_jump, settings.seed + k + 1
            )
            if settings.battery:
                robot.fit(Battery(world.scenario.robot, robot.body.position, settings.battery))
        self._states = self.create_publisher(JointState, "true_states", 100)
        self.create_subscription(
            String, f"{prefixes[0]}plan", guard.wrap("plan", self._on_plan), LATCHED
        )
        if settings.publish_targets and scenario.targets:
            self._targets = self.create_publisher(PoseArray, "targets", LATCHED)
            self._targets.publish(pose_array(header(0.0, scenario.frame_id), scenario.positions))
        on_change(self, settings, self._on_settings)
        self._clock_out = None
        if settings.motion != "off" and settings.publish_clock:
            self._clock_out = self.create_publisher(Clock, "/clock", 10)
            self.create_timer(_POLL, self._run_clock, clock=steady_clock())
        elif settings.motion != "off":
            self.create_timer(self._world.tick_time / 2, self._follow_clock)

    def close(self) -> None:
        """Nothing is left to do."""

    def _run_clock(self) -> None:
        """Go on by a tick, if the speed allows and the nodes have kept up."""
        if self._clock_out is None:
            return
        steady_now = time.monotonic()
        world = self._world
        driven = [k for k, robot in enumerate(self._robots) if not robot.is_resting]
        # While every robot rests on its dock, nothing happens between two steps.
        ticks = 1 if driven else world.ticks_per_step - world.tick % world.ticks_per_step
        is_due = steady_now - self._ticked_at >= ticks * world.tick_time / self._speed
        if (is_due or not self._sensed) and world.may_go_on(len(self._robots), driven, steady_now):
            if not self._sensed:  # only now, so that the filters have the pose that goes with it
                self._sense()
            if is_due:
                self._move_to(world.tick + ticks)
                self._ticked_at, self._told_at = steady_now, 0.0
        if steady_now - self._told_at > _CLOCK_REPEAT:
            self._clock_out.publish(Clock(clock=time_message(self._world.time)))
            self._told_at = steady_now

    def _publish_states(self, step: int) -> None:
        scenario, states = self._world.scenario, self._world.truth.states.items()
        self._states.publish(
            JointState(
                header=header(step * scenario.step_time, scenario.frame_id),
                name=[f"{name}/mean/{k}" for name, state in states for k in range(len(state))],
                position=[value for _, state in states for value in state.tolist()],
            )
        )

    def _follow_clock(self) -> None:
        if (tick := int(now_of(self) / self._world.tick_time)) != self._world.tick:
            self._move_to(tick)
            self._sense()

    def _move_to(self, tick: int) -> None:
        seconds = (
            min(abs(tick - self._world.tick), self._world.ticks_per_step) * self._world.tick_time
        )
        self._world.tick, (step, within_step) = tick, divmod(tick, self._world.ticks_per_step)
        self._sensed = step == self._world.step
        self._world.enter_step(step)
        for robot in self._robots:
            robot.move(step, within_step / self._world.ticks_per_step, seconds, self._world.time)

    def _sense(self) -> None:
        if not self._sensed:
            for robot in self._robots:
                robot.sense(self._world.time, robot.body.position)
        self._sensed = True

    def _on_plan(self, message: String) -> None:
        self._world.set_plan(message.data)

    def _on_settings(self, settings: SimulatorSettings) -> None:
        self._speed = settings.speed


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
