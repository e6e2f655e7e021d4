import importlib.util
from pathlib import Path

import pytest

collect_ignore = [] if importlib.util.find_spec("rclpy") else ["test_follower.py", "test_nav2.py"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark every test here as a flight, and leave it out unless `-m` names that marker."""
    flights = [item for item in items if Path(__file__).parent in item.path.parents]
    for item in flights:
        item.add_marker(pytest.mark.autopilot)
    if flights and "autopilot" not in config.option.markexpr:
        items[:] = [item for item in items if item not in flights]
        config.hook.pytest_deselected(items=flights)


@pytest.fixture
def wire():
    """As in test/ros, where there is rclpy."""
    rclpy = pytest.importorskip("rclpy")
    from sdppm_ros.ros.common.processes import isolate
    from support.ros import Wire

    isolate()
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    wire = Wire("flight")
    yield wire
    wire.close()
    rclpy.try_shutdown()
