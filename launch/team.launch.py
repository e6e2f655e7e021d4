"""A team: the planner, and in robot_0, robot_1, … a filter and a follower each, disabled.

Simulated, on one machine:   ros2 launch sdppm_ros team.launch.py scenario:=site.yaml simulate:=true
On the ground station:       ros2 launch sdppm_ros team.launch.py scenario:=site.yaml part:=ground
On robot 1:                  ros2 launch sdppm_ros team.launch.py part:=1
"""

# Launch files run on the system's Python, which may lack what this package imports.

import os

import yaml
from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

ARGUMENTS = [
    ("scenario", "", "the scenario file; a robot needs none"),
    ("count", "", "the number of robots (default: the scenario's)"),
    ("part", "all", "what to start here: all, ground, or a robot's number"),
    ("output", "", "the followers' output (default: that in follower_params_file)"),
    ("simulate", "false", "start simulated robots too, and take the time from them"),
    ("speed", "10", "simulated seconds to a real one, at most"),
    ("use_sim_time", "false", "take the time from /clock"),
    ("state_file", "", "the planner's, or with a robot's number as part, that robot's"),
    ("record", "", "a SQLite file to record in, given out as state_file is"),
    ("remap_tf", "false", "let each robot hear tf in its own namespace"),
    ("namespace", "", "for the whole team"),
    ("params_file", f"{SHARE}/config/sdppm.yaml", "the planner's and the filters' parameters"),
    ("follower_params_file", f"{SHARE}/config/follower.yaml", "the followers' parameters"),
]


def node(executable, namespace, *parameters, remappings=()):
    return Node(
        package="sdppm_ros",
        executable=executable,
        namespace=namespace,
        parameters=list(parameters),
        remappings=list(remappings),
        output="screen",
    )


def read_yaml(path):
    with open(os.path.expanduser(path), "rb") as file:
        return yaml.safe_load(file) or {}


def for_every_node(params_file):
    """The parameters that a file sets under `/**`."""
    sections = read_yaml(params_file)
    shared = [section for name, section in sections.items() if name.startswith("/**")]
    return {k: v for section in shared for k, v in section.get("ros__parameters", {}).items()}


def own_file(file, robot):
    """`run.robot_1.db` for `run.db`."""
    stem, suffix = os.path.splitext(str(file))
    return file if file == "none" else f"{stem}.robot_{robot}{suffix}"


def robot_nodes(given, robot, clock, output, remappings):
    """A robot's filter and follower. No two nodes may write one file."""
    namespace = f"{given['namespace']}/robot_{robot}"
    filtering = {"role": "filter", "scenario": "", "plan_file": ""}  # the plan brings its targets
    shared = for_every_node(given["params_file"])
    for name in ("state_file", "record"):
        if given[name] and given["part"].isdigit():
            filtering[name] = given[name]
        elif file := given[name] or shared.get(name):
            filtering[name] = own_file(file, robot)
    following = {"output": output} if output else {}
    if file := for_every_node(given["follower_params_file"]).get("state_file"):
        following["state_file"] = own_file(file, robot)
    return [
        node(
            "sdppm_node", namespace, given["params_file"], filtering | clock, remappings=remappings
        ),
        node(
            "follower_node",
            namespace,
            given["follower_params_file"],
            following | clock,
            remappings=remappings,
        ),
    ]


def nodes(context):
    given = dict(context.launch_configurations)
    part, simulate = given["part"], IfCondition(given["simulate"]).evaluate(context)
    clock = {"use_sim_time": simulate or IfCondition(given["use_sim_time"]).evaluate(context)}
    output = "twist_stamped" if simulate else given["output"]
    is_remapped = IfCondition(given["remap_tf"]).evaluate(context)
    remappings = [(f"/{topic}", topic) for topic in ("tf", "tf_static") if is_remapped]
    if part.isdigit():
        return robot_nodes(given, int(part), clock, output, remappings)
    shared = for_every_node(given["params_file"])
    scenario = given["scenario"] or shared.get("scenario")
    if part not in ("all", "ground") or (simulate and not scenario):
        raise RuntimeError(
            "Give part:=all, ground or a NUMBER, and with simulate:=true a scenario."
        )
    count = int(given["count"] or shared.get("count", 0))
    if scenario and not count:
        count = int((read_yaml(scenario).get("robot") or {}).get("count") or 1)
    planner = {"role": "planner", "use_sim_time": str(clock["use_sim_time"])}
    actions = [
        IncludeLaunchDescription(
            f"{SHARE}/launch/sdppm.launch.py", launch_arguments=planner.items()
        )
    ]
    if simulate:
        simulator = {"scenario": scenario, "count": count, "speed": given["speed"]}
        simulator |= {"team": True, "motion": "cmd_vel_stamped", "publish_targets": False}
        actions.append(node("simulator_node", given["namespace"], simulator))
    for robot in range((count or 1) if part == "all" else 0):
        actions += robot_nodes(given, robot, clock, output, remappings)
    return actions


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
