"""The main node alone, and RViz if asked for.

ros2 launch sdppm_ros sdppm.launch.py scenario:=site.yaml rviz:=true
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

# Each of these that is given overrides the parameter of that name in params_file.
FILES = {
    "scenario": "the scenario file",
    "plan_file": "a plan to load if it fits the scenario, and to write after planning",
    "state_file": "where estimates and edited targets are kept over a restart",
    "record": "a SQLite file to record the run in",
}
OVERRIDES = {
    "role": "all, or in a team planner or filter",
    "count": "the number of robots",
    "time_limit": "seconds for each search",
    "wait_for_targets": "plan only once `targets` arrives",
    "edit_by_click": "let RViz's Publish Point add and remove targets",
    "use_map": "keep clear of the obstacles on `map`",
    "inspect_surprises": "ask for a closer look when the gate rejects a reading",
}


def nodes(context):
    given = context.launch_configurations
    # A substitution gets its type from YAML. rcl would not let text override a number or a bool.
    overrides = {name: LaunchConfiguration(name) for name in OVERRIDES if given[name]}
    overrides |= {name: given[name] for name in FILES if given[name]}
    clock = {"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)}
    return [
        Node(
            package="sdppm_ros",
            executable="sdppm_node",
            namespace=given["namespace"],
            parameters=[given["params_file"], overrides | clock],
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"],
            arguments=["-d", f"{SHARE}/config/sdppm.rviz", "-f", given["fixed_frame"]],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description():
    arguments = [
        *((name, "", description) for name, description in (FILES | OVERRIDES).items()),
        ("params_file", f"{SHARE}/config/sdppm.yaml", "the node's other parameters"),
        ("namespace", "", "for the node and its topics"),
        ("use_sim_time", "false", "take the time from /clock"),
        ("rviz", "false", "start RViz too"),
        ("fixed_frame", "map", "RViz's fixed frame: the frame of `path`"),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
