"""The main node and the follower for a drone. Nothing moves until `enable` is called.

ros2 launch sdppm_ros drone.launch.py scenario:=ponds.yaml
ros2 launch sdppm_ros drone.launch.py scenario:=ponds.yaml link:=mavlink url:=/dev/ttyACM0,57600
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

MAVROS = {
    "odom": "mavros/local_position/odom",
    "fix": "mavros/global_position/global",
    "battery": "mavros/battery",
    "setpoint": "mavros/setpoint_position/local",
    "trajectory_setpoint": "mavros/setpoint_trajectory/local",
}


def choose_topics(context):
    given = context.launch_configurations
    is_mavros = given["link"] == "mavros"
    if given["output"] == "setpoint" and not is_mavros:
        raise RuntimeError("link:=mavlink takes only output:=trajectory.")
    for topic, theirs in MAVROS.items():
        given[f"{topic}_topic"] = given[f"{topic}_topic"] or (theirs if is_mavros else topic)
    return []


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "link",
                default_value="mavros",
                choices=["mavros", "mavlink"],
                description="mavros, which you start, or mavlink for our own bridge",
            ),
            DeclareLaunchArgument(
                "output",
                default_value="trajectory",
                choices=["trajectory", "setpoint"],
                description="setpoint sends positions alone, through MAVROS",
            ),
            *(
                DeclareLaunchArgument(
                    f"{topic}_topic", default_value="", description="the default follows from link"
                )
                for topic in MAVROS
            ),
            OpaqueFunction(function=choose_topics),
            IncludeLaunchDescription(f"{SHARE}/launch/bridge.launch.py"),
            IncludeLaunchDescription(f"{SHARE}/launch/follower.launch.py"),
        ]
    )
