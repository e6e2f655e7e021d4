"""A rover or a drone in Gazebo, on simulated time. Nothing moves until `enable` is called.

ros2 launch sdppm_ros gazebo.launch.py vehicle:=drone rviz:=true
"""

import json
import subprocess
import tempfile
from pathlib import Path

from ament_index_python.packages import (
    get_package_prefix,
    get_package_share_directory,
    get_packages_with_prefixes,
)
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")

ARGUMENTS = [
    ("vehicle", "rover", "rover or drone"),
    ("scenario", f"{SHARE}/config/scenarios/yard4.yaml", "the scenario file"),
    ("gui", "true", "show Gazebo's window"),
    ("speed", "1", "simulated seconds to a real one"),
    ("edit_by_click", "true", "let RViz's Publish Point add and remove targets"),
    ("namespace", "", "for the nodes and their topics"),
]


def actions(context, folder):
    given = context.launch_configurations
    vehicle = given["vehicle"]
    # This file runs on the system's Python, which may lack the package's dependencies.
    writer = f"{get_package_prefix('sdppm_ros')}/lib/sdppm_ros/gazebo_world"
    subprocess.run([writer, given["scenario"], vehicle, folder.name, given["speed"]], check=True)
    scenario_file, world = Path(folder.name, "scenario.json"), Path(folder.name, "world.sdf")
    frame = json.loads(scenario_file.read_text(encoding="utf-8")).get("frame_id", "map")

    def node(package, executable, **parameters):
        return Node(
            package=package,
            executable=executable,
            namespace=given["namespace"],
            parameters=[parameters],
            output="screen",
        )

    theirs = "ros_gz_bridge" in get_packages_with_prefixes()
    bridge = ("ros_gz_bridge", "parameter_bridge") if theirs else ("sdppm_ros", "gazebo_bridge")
    headless = [] if IfCondition(given["gui"]).evaluate(context) else ["-s"]
    nodes = {
        "scenario": str(scenario_file),
        "output": "trajectory" if vehicle == "drone" else "twist_stamped",
        "fixed_frame": frame,
        "use_sim_time": "true",
    }
    sensor = {"scenario": str(scenario_file), "motion": "off", "publish_targets": False}
    return [
        ExecuteProcess(cmd=["gz", "sim", "-r", *headless, str(world)], on_exit=Shutdown()),
        node(*bridge, config_file=f"{SHARE}/config/gazebo_bridge.yaml"),
        node("sdppm_ros", "simulator_node", **sensor),
        *([node("sdppm_ros", "gazebo_autopilot")] if vehicle == "drone" else []),
        IncludeLaunchDescription(
            f"{SHARE}/launch/follower.launch.py", launch_arguments=nodes.items()
        ),
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    folder = tempfile.TemporaryDirectory(prefix="sdppm-")  # removed when the launch ends
    return LaunchDescription([*declared, OpaqueFunction(function=actions, args=[folder])])
