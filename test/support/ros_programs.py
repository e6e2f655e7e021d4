"""Programs of other ROS packages, which only a sourced installation has."""

import json
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_prefix


def prefix_of(package):
    try:
        return Path(get_package_prefix(package))
    except (OSError, KeyError):
        pytest.skip(f"the ROS package {package} is not installed")


def start_program(wire, package, name, folder, parameters, *ros_args):
    """Start it in the wire's namespace. `parameters` are those of all its nodes."""
    file = folder / f"{name}.yaml"
    file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    command = [prefix_of(package) / "lib" / package / name, "--ros-args", "--params-file", file]
    return wire.processes.start(name, [*map(str, command), *ros_args])
