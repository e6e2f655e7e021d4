"""These tests need rclpy. Without it they are left out, except in CI, where that is a failure."""

import importlib.util
import itertools
import os
from pathlib import Path

import pytest

HAS_ROS = importlib.util.find_spec("rclpy") is not None
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).with_name("fastdds.xml"))
_numbers = itertools.count()


class WithoutRos(pytest.File):
    def collect(self):
        if os.environ.get("CI"):
            pytest.fail("rclpy is not installed, and in CI the ROS tests must run", pytrace=False)
        pytest.skip("rclpy is not installed")


def pytest_pycollect_makemodule(module_path, parent):
    return None if HAS_ROS else WithoutRos.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def ros():
    """rclpy, started on a loopback domain of this run's own."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from sdppm_ros.ros.common.processes import isolate

    isolate()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.try_shutdown()


@pytest.fixture
def wire(ros):
    from support.ros import Wire

    wire = Wire(f"test_{next(_numbers)}")
    yield wire
    wire.close()


@pytest.fixture
def fresh(wire):
    """Each node gets an interpreter of its own, as it does for users, and is not forked."""
    wire.processes.fresh = True


@pytest.fixture(scope="session")
def compiled():
    """The planner's kernels on disk. A node that a test ends early would never finish them."""
    from sdppm_ros.planning.warm_up import warm_up

    warm_up("native")


@pytest.fixture
def rig(compiled, wire, tmp_path):
    """The main node, not started yet. A fault that it caught and survived still fails the test."""
    from support.ros_monitor import Rig

    yield Rig(wire, tmp_path)
    for child in wire.processes.children:
        assert "Traceback" not in child.output
        assert "internal error" not in child.output
