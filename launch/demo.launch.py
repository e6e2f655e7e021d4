"""The main node and a simulated robot, running until stopped.

ros2 launch sdppm_ros demo.launch.py rviz:=true
"""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

SHARE = get_package_share_directory("sdppm_ros")


def generate_launch_description():
    example = f"{SHARE}/config/scenarios/intel8.yaml"
    main = {"use_sim_time": "true", "wait_for_targets": "true", "edit_by_click": "true"}
    scenario = ParameterValue(LaunchConfiguration("scenario"), value_type=str)  # not read as YAML
    simulator = {"scenario": scenario, "speed": LaunchConfiguration("speed")}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value=example, description="the scenario file"
            ),
            DeclareLaunchArgument(
                "speed", default_value="10", description="simulated seconds to a real one"
            ),
            IncludeLaunchDescription(
                f"{SHARE}/launch/sdppm.launch.py", launch_arguments=main.items()
            ),
            Node(
                package="sdppm_ros",
                executable="simulator_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[simulator],
                output="screen",
            ),
        ]
    )
