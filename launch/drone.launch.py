"""The main node and the follower for a drone under MAVROS. Nothing moves until `enable` is called.

ros2 launch sdppm_ros drone.launch.py scenario:=ponds.yaml
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

MAVROS = {
    "odom_topic": "mavros/local_position/odom",
    "fix_topic": "mavros/global_position/global",
    "setpoint_topic": "mavros/setpoint_position/local",
}


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=topic, description="MAVROS's topic")
        for name, topic in MAVROS.items()
    ]
    nodes = IncludeLaunchDescription(
        f"{SHARE}/launch/follower.launch.py", launch_arguments={"output": "setpoint"}.items()
    )
    return LaunchDescription([*declared, nodes])
