"""A team: the planner, and in robot_0, robot_1, … a filter and a follower each, disabled.

Simulated, on one machine:   ros2 launch sdppm_ros team.launch.py scenario:=site.yaml simulate:=true
On the ground station:       ros2 launch sdppm_ros team.launch.py scenario:=site.yaml part:=ground
On robot 1:                  ros2 launch sdppm_ros team.launch.py part:=1
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchDescription
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.runtime.monitor.team import namespace_of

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
    ("namespace", "", "for the whole team"),
    ("params_file", f"{SHARE}/config/sdppm.yaml", "the planner's and the filters' parameters"),
    ("follower_params_file", f"{SHARE}/config/follower.yaml", "the followers' parameters"),
]


def node(executable, namespace, *parameters):
    return Node(
        package="sdppm_ros",
        executable=executable,
        namespace=namespace,
        parameters=list(parameters),
        output="screen",
    )


def nodes(context):
    given = dict(context.launch_configurations)
    part, simulate = given["part"], IfCondition(given["simulate"]).evaluate(context)
    clock = {"use_sim_time": simulate or IfCondition(given["use_sim_time"]).evaluate(context)}
    output = "twist_stamped" if simulate else given["output"]
    if part.isdigit():
        robots, actions = [int(part)], []
    elif given["scenario"] and part in ("all", "ground"):
        count = int(given["count"] or load_scenario(given["scenario"]).robot.count)
        robots = range(count if part == "all" else 0)
        planner = {"role": "planner", "use_sim_time": str(clock["use_sim_time"])}
        actions = [
            IncludeLaunchDescription(
                f"{SHARE}/launch/sdppm.launch.py", launch_arguments=planner.items()
            )
        ]
        if simulate:
            simulator = {"scenario": given["scenario"], "count": count, "speed": given["speed"]}
            simulator |= {"team": True, "motion": "cmd_vel_stamped", "publish_targets": False}
            actions.append(node("simulator_node", given["namespace"], simulator))
    else:
        raise RuntimeError("Give scenario:=FILE with part:=all or ground, or else part:=NUMBER.")
    # A filter takes its targets from the plan, and must not share the planner's state file.
    state_file = given["state_file"] if part.isdigit() else ""
    filtering = {"role": "filter", "scenario": "", "plan_file": "", "state_file": state_file}
    following = {"output": output} if output else {}
    for robot in robots:
        namespace = f"{given['namespace']}/{namespace_of(robot)}"
        actions.append(node("sdppm_node", namespace, given["params_file"], filtering | clock))
        actions.append(
            node("follower_node", namespace, given["follower_params_file"], following | clock)
        )
    return actions


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
