"""The MAVLink bridge, if `link` is mavlink. drone.launch.py and rover.launch.py build on this."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchDescription

REMAPPED = ("odom", "fix", "battery", "trajectory_setpoint", "cmd_vel")
ARGUMENTS = [
    ("url", "udpin:127.0.0.1:14540", "for link:=mavlink: DEVICE,BAUD, udpin:HOST:PORT, tcp:..."),
    ("target_system", "0", "for link:=mavlink: the vehicle's id; 0 takes the only one on the link"),
]


def bridge(context):
    given = context.launch_configurations
    if given.get("link", "mavlink") != "mavlink":
        return []
    parameters = {"url": given["url"], "target_system": int(given["target_system"])}
    parameters["use_sim_time"] = IfCondition(given.get("use_sim_time", "false")).evaluate(context)
    node = Node(
        package="sdppm_ros",
        executable="mavlink_bridge",
        namespace=given.get("namespace", ""),
        parameters=[parameters],
        remappings=[(topic, given.get(f"{topic}_topic", topic)) for topic in REMAPPED],
        output="screen",
    )
    return [node]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=bridge)])
