"""What every test shares."""

import pytest


@pytest.fixture(autouse=True)
def ros_home(tmp_path_factory, monkeypatch):
    """A `ROS_HOME` for each test, so that no default state file outlasts it."""
    folder = tmp_path_factory.mktemp("ros_home")
    monkeypatch.setenv("ROS_HOME", str(folder))
    return folder
