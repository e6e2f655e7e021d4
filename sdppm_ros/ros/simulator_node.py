"""The `simulator` node: true states, noisy readings of them, simple robots and a fast clock."""

from __future__ import annotations

import os
import sys
import time

from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ..formats.scenario_file import load_scenario
from ..runtime.monitor.team import topic_prefixes
from ..simulation.world import SimulatedWorld, truth_of
from .common.conversions import header, now_of, pose_array, time_message
from .common.guard import MessageGuard
from .common.parameters import declare_settings, on_change
from .common.qos import LATCHED
from .common.running import run_node, steady_clock
from .simulated_robot import SimulatedRobot, SimulatorSettings

_POLL = 0.01  # seconds
_CLOCK_REPEAT = 0.1  # seconds; a node that joins while time stands still needs to hear it too


class SimulatorNode(Node):
    """Runs a SimulatedWorld's clock. Readings are taken as a step begins."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = declare_settings(self, SimulatorSettings)
        scenario = load_scenario(os.path.expanduser(settings.scenario))
        truth = truth_of(scenario, settings.seed, settings.observation_model)
        self._world = world = SimulatedWorld(scenario, truth, settings.rate, self._publish_states)
        self._speed, self._sensed = settings.speed, True
        self._ticked_at = self._clock_sent_at = 0.0  # on the steady clock
        guard = MessageGuard(self)
        prefixes = topic_prefixes(settings.count or scenario.robot.count, settings.team)
        self._robots = [
            SimulatedRobot(self, world, guard, self._run_clock, k, prefix, settings)
            for k, prefix in enumerate(prefixes)
        ]
        self._states = self.create_publisher(JointState, "true_states", 100)
        guard.subscribe(String, f"{prefixes[0]}plan", lambda m: world.set_plan(m.data), LATCHED)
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
        driven = [k for k, robot in enumerate(self._robots) if robot.is_driven]
        # While every robot rests on its dock, nothing happens between two steps.
        to_next_step = world.ticks_per_step - world.tick % world.ticks_per_step
        ticks = to_next_step if all(robot.is_resting for robot in self._robots) else 1
        is_due = steady_now - self._ticked_at >= ticks * world.tick_time / self._speed
        if (is_due or not self._sensed) and world.may_go_on(len(self._robots), driven, steady_now):
            if not self._sensed:  # only now, so that the filters have the pose that goes with it
                self._sense()
            if is_due:
                self._move_to(world.tick + ticks)
                self._ticked_at, self._clock_sent_at = steady_now, 0.0
        if steady_now - self._clock_sent_at > _CLOCK_REPEAT:
            self._clock_out.publish(Clock(clock=time_message(self._world.time)))
            self._clock_sent_at = steady_now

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
        world = self._world
        seconds = min(abs(tick - world.tick), world.ticks_per_step) * world.tick_time
        world.tick, (step, within_step) = tick, divmod(tick, world.ticks_per_step)
        self._sensed = step == world.step
        world.enter_step(step)
        for robot in self._robots:
            robot.move(step, within_step / world.ticks_per_step, seconds, world.time)

    def _sense(self) -> None:
        if not self._sensed:
            for robot in self._robots:
                robot.sense(self._world.time, robot.body.position)
        self._sensed = True

    def _on_settings(self, settings: SimulatorSettings) -> None:
        self._speed = settings.speed


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
