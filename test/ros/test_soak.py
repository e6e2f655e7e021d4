"""The short form of `make soak`. It has a process of its own, as it starts its own rclpy."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_eight_hours_of_changes_and_dropouts():
    command = [sys.executable, "-m", "benchmarks.soak", "--days", str(8 / 24)]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert run.returncode == 0, run.stdout + run.stderr
    assert "2880 steps" in run.stdout
    dropped = json.loads(re.search("dropped: (.*)", run.stdout)[1])
    assert {f"observations/{why}" for why in ("no_pose", "outlier", "repeated")} <= dropped.keys()
    assert not any("internal" in kind for kind in dropped)
