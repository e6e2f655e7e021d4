"""These tests need Gazebo and rclpy: `make test-gazebo`. In CI, lacking them is a failure."""

import importlib.util
import os

import pytest

from sdppm_ros.model.errors import SdppmError
from sdppm_ros.ros.gazebo import gazebo_module


def has_gazebo():
    try:
        gazebo_module("sim")
    except SdppmError:
        return False
    return importlib.util.find_spec("rclpy") is not None


class WithoutGazebo(pytest.File):
    def collect(self):
        end = pytest.fail if os.environ.get("CI") else pytest.skip
        end("Gazebo or rclpy is not installed; run `make test-gazebo`")


def pytest_pycollect_makemodule(module_path, parent):
    return None if has_gazebo() else WithoutGazebo.from_parent(parent, path=module_path)
