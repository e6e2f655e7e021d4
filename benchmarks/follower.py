"""Time the follower, and its setpoints while plans change: python -m benchmarks.follower

A step is the processor time of one `Follower.tick`. For the pauses, the follower and the main node
are processes of their own on the wall clock, and a pause is the time between two setpoints' stamps.
"""

import time
from dataclasses import replace

import numpy as np
import shapely
from geometry_msgs.msg import PoseArray, PoseStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import String
from std_srvs.srv import SetBool

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose, turned
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.limits import MAX_ZONE_CORNERS
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.site import Site
from sdppm_ros.planning.planner import plan
from sdppm_ros.ros.common.conversions import (
    header,
    odometry,
    path_message,
    pose,
    pose_array,
    seconds,
)
from sdppm_ros.ros.common.qos import LATCHED
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.simulation.gazebo_world import fitted, start_of
from sdppm_ros.simulation.robots import KinematicRobot
from sdppm_ros.tools.demo.gazebo import enable
from sdppm_ros.tools.demo.in_process import DemoOptions
from sdppm_ros.tools.demo.run import demo_on_loopback
from sdppm_ros.tools.report.summary import table

PERIOD = 1 / FollowerSettings().rate
STEP_GOAL, PAUSE_GOAL = 0.005, 0.1  # seconds
CHANGES, CHANGE_PERIOD = 6, 4.0  # of the targets; seconds


def example(name, vehicle):
    return fitted(load_scenario(shipped(f"config/scenarios/{name}.yaml")), vehicle)


def step_times(scenario, count=4000):
    """The seconds that each step takes, for a vehicle that does as it is told."""
    follower, path = Follower(FollowerSettings()), plan(scenario, iterations=2).paths[0]
    follower.set_plan(scenario.robot, RoutePlanner(scenario.site, scenario.robot.clearance))
    follower.set_path(Track.cycle(path, scenario.step_time))
    at, times = Pose(*start_of(scenario)), []
    for now in PERIOD * np.arange(count):
        follower.set_pose(StampedPose(now, at, at), now)
        follower.enable(now)
        began = time.thread_time()
        command = follower.tick(now)
        times.append(time.thread_time() - began)
        moved = at.xy + PERIOD * turned(np.array([command.forward, command.left]), at.yaw)
        at = Pose(*moved, yaw=at.yaw + PERIOD * command.turn)
    return times


def pauses(scenario):
    """The gaps between setpoints while the planner searches on both cores, and the Paths sent."""
    setpoints, paths = [], []
    with demo_on_loopback(scenario, DemoOptions(time_limit=600)) as demo:
        node, where = demo.recorder, pose(*start_of(scenario), scenario.robot.altitude)
        odom = node.create_publisher(Odometry, "odom", 10)
        targets = node.create_publisher(PoseArray, "targets", LATCHED)
        node.create_subscription(PoseStamped, "setpoint", setpoints.append, 1000)
        node.create_subscription(Path, "path", paths.append, LATCHED, raw=True)
        node.create_timer(PERIOD, lambda: odom.publish(odometry(header(time.time(), ""), where)))
        demo.processes.start_node("follower_node", {"output": "setpoint", "odom_timeout": 2})
        demo.start_monitors(use_sim_time=False, threads=2)
        demo.until(lambda: setpoints, "the stream")
        for change in range(CHANGES):
            kept = np.delete(scenario.positions, change, axis=0)
            targets.publish(pose_array(header(0.0, ""), kept))
            enable(demo)
            end = time.monotonic() + CHANGE_PERIOD
            demo.until(lambda end=end: time.monotonic() > end, "the next change")
    return np.diff([seconds(each.header.stamp) for each in setpoints]), len(paths)


def crowded_site():
    """As many corners as the limits allow, on the 350 m of a 7,000² map, with lanes every 3.5 m."""
    random, side = np.random.default_rng(0), int((MAX_ZONE_CORNERS / 5) ** 0.5) - 1
    centres = 3.5 * (np.mgrid[:side, :side].reshape(2, -1).T + 0.5)
    halves = random.uniform(0.5, 1.1, centres.shape)
    return Site(mapped=tuple(shapely.box(*(centres - halves).T, *(centres + halves).T)))


def routing_pauses():
    """The gaps in `cmd_vel` while a rover on that site is sent from one corner to another."""
    robot = Robot(1.0, 1.0, clearance=0.3, home=(0.0, 0.0), endurance=1e4)
    scenario = replace(example("yard4", "drone"), robot=robot, site=crowded_site())
    laps = [np.array([[x, y], [x + 1, y]]) for x, y in ((336.0, 329.0), (7.0, 336.0), (336, 7))]
    plan_text = plan_to_json(evaluate(scenario, laps[:1]))
    body, commands = KinematicRobot(np.zeros(2)), []
    with demo_on_loopback(example("yard4", "drone"), DemoOptions()) as demo:
        node = demo.recorder
        odom = node.create_publisher(Odometry, "rover/odom", 10)
        path = node.create_publisher(Path, "rover/path", LATCHED)
        plans = node.create_publisher(String, "rover/plan", LATCHED)
        node.create_subscription(TwistStamped, "rover/cmd_vel", commands.append, 1000)

        def move():
            if commands:
                body.velocity = (commands[-1].twist.linear.x, commands[-1].twist.linear.y, 0.0)
            body.advance(0, 0.0, PERIOD)
            odom.publish(odometry(header(time.time(), ""), pose(*body.position)))

        def send(lap):
            path.publish(path_message(header(0.0, ""), lap, 1.0, 0.0))

        node.create_timer(PERIOD, move)
        settings = {"output": "twist_stamped", "odom_timeout": 2}
        demo.processes.start_node("follower_node", settings, "rover")
        plans.publish(String(data=plan_text))
        send(laps[0])
        request = SetBool.Request(data=True)
        demo.until(lambda: demo.call(SetBool, "rover/enable", request).success, "the follower")
        for change in range(1, CHANGES + 1):
            if change == 2:  # a new clearance, so the whole site is read and prepared again
                plans.publish(
                    String(data=plan_text.replace('"clearance": 0.3', '"clearance": 0.31'))
                )
            send(laps[change % len(laps)])
            end = time.monotonic() + 2 * CHANGE_PERIOD
            demo.until(lambda end=end: time.monotonic() > end, "the next change")
        assert time.time() - seconds(commands[-1].header.stamp) < 1 and body.position.any()
    return np.diff([seconds(each.header.stamp) for each in commands])


def row(label, times, goal):
    figures = np.quantile(times, [0.5, 0.99, 1.0])
    return [label, *(f"{1e3 * each:.2f} ms" for each in figures), f"{figures[-1] / goal:.2f}"]


def main():
    rows = [["", "median", "99%", "worst", "worst / goal"]]
    for name, vehicle in (("yard4", "drone"), ("yard4", "rover"), ("walls10", "rover")):
        scenario = example(name, vehicle)
        rows.append(row(f"step, {name}, {scenario.robot.drive}", step_times(scenario), STEP_GOAL))
    for name in ("walls10", "field200"):
        gaps, count = pauses(example(name, "drone"))
        rows.append(row(f"between setpoints, {name}, {count} Paths", gaps, PAUSE_GOAL))
    rows.append(row("between velocities, routing on the largest map", routing_pauses(), PAUSE_GOAL))
    print(table(rows))


if __name__ == "__main__":
    main()
