"""The main node and the follower for a wheeled robot. Nothing moves until `enable` is called.

ros2 launch sdppm_ros rover.launch.py scenario:=site.yaml
ros2 launch sdppm_ros rover.launch.py scenario:=lake.yaml link:=mavlink url:=/dev/ttyACM0,57600
"""

import os

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")


def choose_output(context):
    given = context.launch_configurations
    is_bridged = given["link"] == "mavlink"
    unstamped = is_bridged or os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    given["output"] = given["output"] or ("twist" if unstamped else "twist_stamped")
    if is_bridged and given["output"] == "twist_stamped":
        raise RuntimeError("link:=mavlink takes output:=twist, not twist_stamped.")
    return []


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "link",
                default_value="",
                choices=["", "mavlink"],
                description="mavlink for a rover or a boat that runs ArduRover",
            ),
            DeclareLaunchArgument(
                "output",
                default_value="",
                choices=["", "twist", "twist_stamped", "nav2"],
                description="the default is the type of cmd_vel that this distribution's Nav2 uses",
            ),
            DeclareLaunchArgument(
                "drive",
                default_value="differential",
                choices=["differential", "holonomic"],
                description="holonomic only for a robot that can move sideways",
            ),
            OpaqueFunction(function=choose_output),
            IncludeLaunchDescription(f"{SHARE}/launch/bridge.launch.py"),
            IncludeLaunchDescription(f"{SHARE}/launch/follower.launch.py"),
        ]
    )
