"""`sdppm demo --gazebo`: the nodes and the follower, with a vehicle that obeys physics."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from std_msgs.msg import Bool, String
from std_srvs.srv import SetBool

from ...model.errors import SdppmError
from ...model.scenario import Scenario
from ...ros.common.qos import LATCHED
from ...ros.gazebo import gazebo_module
from ...ros.gazebo_stepper import TICK
from ...simulation.flight_log import Flight
from ...simulation.gazebo_world import fitted, write_world
from .in_process import DemoOptions
from .run import Demo, demo_on_loopback


def run_gazebo_demo(scenario: Scenario, vehicle: str, options: DemoOptions) -> Flight:
    """Plan for the vehicle, enable the follower, and measure the cost from Gazebo's true poses."""
    with vehicle_in_gazebo(scenario, vehicle, options) as demo:
        demo.start_monitors()
        demo.start_simulator(motion="off")
        demo.wait_for_plan()
        enable(demo)
        return demo.fly()


@contextmanager
def vehicle_in_gazebo(scenario: Scenario, vehicle: str, options: DemoOptions) -> Iterator[Demo]:
    """A Demo with Gazebo and a disabled follower. A fault or a touched wall ends it, by raising."""
    gazebo_module("sim")
    scenario = fitted(scenario, vehicle)
    unlimited = replace(scenario.robot, endurance=None)  # the cost is that of unbroken laps
    with demo_on_loopback(replace(scenario, robot=unlimited), options) as demo:
        world = demo.scenario_file.with_name("world.sdf")
        write_world(demo.scenario, vehicle, world, speed=0.0)
        demo.recorder.create_subscription(String, "status", _end_on_fault, LATCHED)
        demo.recorder.create_subscription(Bool, "touched_wall", _end_on_touch, 10)
        start = demo.processes.start_node
        start("gazebo_stepper", {"world": world})
        if vehicle == "drone":
            start("gazebo_autopilot", {})
            output = {"output": "trajectory"}
        else:
            output = {"output": "twist_stamped", "drive": "differential"}
        start("follower_node", {"use_sim_time": True, "rate": 1 / TICK, **output})
        yield demo


def enable(demo: Demo) -> None:
    """Enable the follower, as soon as it has a Path and odometry."""
    request = SetBool.Request(data=True)
    demo.until(lambda: demo.call(SetBool, "enable", request).success, "the follower to start")


def _end_on_fault(status: String) -> None:
    if status.data.startswith("fault"):
        raise SdppmError(f"the follower stopped with a {status.data}")


def _end_on_touch(_: Bool) -> None:
    raise SdppmError("the rover touched a wall; it is 0.36 m wide, so raise robot.clearance")
