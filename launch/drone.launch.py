"""The main node and the follower for a drone. Nothing moves until `enable` is called.

ros2 launch sdppm_ros drone.launch.py scenario:=ponds.yaml link:=mavlink url:=/dev/ttyACM0,57600
ros2 launch sdppm_ros drone.launch.py scenario:=ponds.yaml link:=mavros
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

MAVROS = {
    "odom": "mavros/local_position/odom",
    "fix": "mavros/global_position/global",
    "setpoint": "mavros/setpoint_position/local",
}
MAVROS_TOO = {
    "battery": "mavros/battery",
    "trajectory_setpoint": "mavros/setpoint_trajectory/local",
}
TOPICS = {"": MAVROS, "mavros": MAVROS | MAVROS_TOO, "mavlink": {}}  # by `link`

ARGUMENTS = [
    ("link", "", "mavlink for our bridge, or mavros; without it, positions alone go to MAVROS"),
    ("url", "udpin:127.0.0.1:14540", "for link:=mavlink: DEVICE,BAUD, udpin:HOST:PORT, tcp:..."),
    ("target_system", "0", "for link:=mavlink: the vehicle's id; 0 takes the first that is heard"),
    *((f"{topic}_topic", "", "the default follows from link") for topic in TOPICS["mavros"]),
]


def choose_topics(context):
    given = context.launch_configurations
    if (link := given["link"]) not in TOPICS:
        raise RuntimeError(f"link must be mavlink or mavros, not '{link}'.")
    for topic in TOPICS["mavros"]:
        given[f"{topic}_topic"] = given[f"{topic}_topic"] or TOPICS[link].get(topic, topic)
    given["output"] = "trajectory" if link else "setpoint"
    return []


def bridge(context):
    given = context.launch_configurations
    parameters = {"url": given["url"], "target_system": int(given["target_system"])}
    parameters["use_sim_time"] = IfCondition(given.get("use_sim_time", "false")).evaluate(context)
    node = Node(
        package="sdppm_ros",
        executable="mavlink_bridge",
        namespace=given.get("namespace", ""),
        parameters=[parameters],
        remappings=[(topic, given[f"{topic}_topic"]) for topic in TOPICS["mavros"]],
        output="screen",
    )
    return [node] if given["link"] == "mavlink" else []


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription(
        [
            *declared,
            OpaqueFunction(function=choose_topics),
            OpaqueFunction(function=bridge),
            IncludeLaunchDescription(f"{SHARE}/launch/follower.launch.py"),
        ]
    )
