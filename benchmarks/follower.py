"""Time the follower, and its setpoints while plans change: python -m benchmarks.follower

A step is the processor time of one `Follower.tick`. For the pauses, the follower and the main node
are processes of their own on the wall clock, and a pause is the time between two setpoints' stamps.
"""

import time

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Odometry, Path

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose, turned
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.planning.planner import plan
from sdppm_ros.report.summary import table
from sdppm_ros.ros.common.conversions import header, odometry, pose, pose_array, seconds
from sdppm_ros.ros.common.qos import LATCHED
from sdppm_ros.ros.demo.gazebo import enable
from sdppm_ros.ros.demo.run import demo_on_loopback
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.simulation.demo import DemoOptions
from sdppm_ros.simulation.gazebo_world import fitted, start_of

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
    print(table(rows))


if __name__ == "__main__":
    main()
