"""The main node and the follower for a wheeled robot. Nothing moves until `enable` is called.

ros2 launch sdppm_ros rover.launch.py scenario:=site.yaml
"""

import os

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")


def generate_launch_description():
    unstamped = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "output",
                default_value="twist" if unstamped else "twist_stamped",
                choices=["twist", "twist_stamped", "nav2"],
                description="the default is the type of cmd_vel that this distribution's Nav2 uses",
            ),
            DeclareLaunchArgument(
                "drive",
                default_value="differential",
                choices=["differential", "holonomic"],
                description="holonomic only for a robot that can move sideways",
            ),
            IncludeLaunchDescription(f"{SHARE}/launch/follower.launch.py"),
        ]
    )
