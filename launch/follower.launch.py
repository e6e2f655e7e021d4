"""The main node and the follower, disabled. rover.launch.py and drone.launch.py build on this.

ros2 launch sdppm_ros follower.launch.py scenario:=site.yaml output:=twist
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch_ros.actions import Node, SetParameter, SetRemap
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

REMAPPED = ("odom", "pose", "fix", "battery", "cmd_vel", "setpoint", "trajectory_setpoint")
OVERRIDES = ("output", "drive")
ARGUMENTS = [
    *((f"{topic}_topic", topic, f"the vehicle's name for `{topic}`") for topic in REMAPPED),
    *((name, "", "overrides that in follower_params_file") for name in OVERRIDES),
    ("auto_resume", "", "true to go on without a new enable after a charge, a restart or a fault"),
    ("follower_state_file", "", "the follower's (default: one under $ROS_HOME), or none"),
    (
        "remap_tf",
        "false",
        "hear tf and tf_static in the namespace, as a namespaced Nav2 sends them",
    ),
    ("odom_offset", "", "[x, y, yaw] of the odometry's frame in the scenario's, in place of tf2"),
    ("follower_params_file", f"{SHARE}/config/follower.yaml", "the follower's parameters"),
]


def shared_settings(context):
    given = context.launch_configurations
    given["follower_drive"] = given["drive"]
    if given.get("scenario"):  # the main node would let `drive` override the file's
        given["drive"] = ""
    actions = [SetRemap(topic, given[f"{topic}_topic"]) for topic in REMAPPED]
    if IfCondition(given["remap_tf"]).evaluate(context):
        actions += [SetRemap(f"/{topic}", topic) for topic in ("tf", "tf_static")]
    if offset := given["odom_offset"].strip("[] "):
        numbers = [float(part) for part in offset.split(",")]
        actions.append(SetParameter("odom_offset", ParameterValue(numbers)))
    return actions


def follower(context):
    given = context.launch_configurations
    chosen = {"output": given["output"], "drive": given["follower_drive"]}
    overrides = {name: value for name, value in chosen.items() if value}
    overrides["use_sim_time"] = IfCondition(given["use_sim_time"]).evaluate(context)
    if given["auto_resume"]:
        overrides["auto_resume"] = IfCondition(given["auto_resume"]).evaluate(context)
    if given["follower_state_file"]:
        overrides["state_file"] = given["follower_state_file"]
    return [
        Node(
            package="sdppm_ros",
            executable="follower_node",
            namespace=given["namespace"],
            parameters=[given["follower_params_file"], overrides],
            output="screen",
        )
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    both_nodes = [
        OpaqueFunction(function=shared_settings),
        IncludeLaunchDescription(f"{SHARE}/launch/sdppm.launch.py"),
        OpaqueFunction(function=follower),
    ]
    return LaunchDescription([*declared, GroupAction(both_nodes)])
