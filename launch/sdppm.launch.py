"""The main node alone, and RViz if asked for.

ros2 launch sdppm_ros sdppm.launch.py max_speed:=1.0 radius:=2.0 rviz:=true
ros2 launch sdppm_ros sdppm.launch.py scenario:=site.yaml
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

# Each of these that is given overrides the parameter of that name in params_file.
TEXTS = {
    "scenario": "the scenario file",
    "plan_file": "a plan to load if it fits the scenario, and to write after planning",
    "state_file": "what is kept over a restart (default: one under $ROS_HOME), or none",
    "record": "a SQLite file to record the run in",
    "frame_id": "the frame of the targets",
    "drive": "holonomic or differential",
}
OVERRIDES = {
    "max_speed": "metres a second; needed if there is no scenario",
    "radius": "of each target's disc, in metres; needed if there is no scenario",
    "step_time": "seconds between two poses of the Path",
    "max_acceleration": "metres a second squared",
    "max_turn_rate": "radians a second, for a differential drive",
    "clearance": "metres to keep from obstacles",
    "altitude": "metres above take-off",
    "role": "all, or in a team planner or filter",
    "count": "the number of robots",
    "time_limit": "seconds for each search",
    "wait_for_targets": "plan only once `targets` arrives",
    "edit_by_click": "let RViz's Publish Point add and remove targets",
    "use_map": "true waits for a `map`, and false ignores any",
    "inspect_surprises": "look again at every doubted reading, or at none",
}


def nodes(context):
    given = context.launch_configurations
    # A substitution gets its type from YAML. rcl would not let text override a number or a bool.
    overrides = {name: LaunchConfiguration(name) for name in OVERRIDES if given[name]}
    overrides |= {name: given[name] for name in TEXTS if given[name]}
    clock = {"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)}
    is_remapped = IfCondition(given["remap_tf"]).evaluate(context)
    remappings = [(f"/{topic}", topic) for topic in ("tf", "tf_static") if is_remapped]
    return [
        Node(
            package="sdppm_ros",
            executable="sdppm_node",
            namespace=given["namespace"],
            remappings=remappings,
            parameters=[given["params_file"], overrides | clock],
            output="screen",
        ),
        Node(
            package="sdppm_ros",
            executable="rviz",
            namespace=given["namespace"],
            remappings=remappings,
            arguments=["-f", given["fixed_frame"]] if given["fixed_frame"] else [],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description():
    arguments = [
        *((name, "", description) for name, description in (TEXTS | OVERRIDES).items()),
        ("params_file", f"{SHARE}/config/sdppm.yaml", "the node's other parameters"),
        ("namespace", "", "for the node and its topics"),
        ("use_sim_time", "false", "take the time from /clock"),
        ("remap_tf", "false", "hear tf in the namespace, as a namespaced Nav2 sends it"),
        ("rviz", "false", "start RViz too"),
        ("fixed_frame", "", "RViz's fixed frame (default: that of the markers)"),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
