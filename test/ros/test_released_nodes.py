"""The released topics, services and parameters, on running nodes.

Each program is also started once by `python -m`, here or by the demo.
"""

import subprocess
import sys
from pathlib import Path

import pytest

from support import interface, ros_interface


@pytest.mark.parametrize("label", ros_interface.NODES)
def test_a_node_keeps_its_released_names(compiled, wire, label):
    wire.processes.fresh = label in ("follower-twist", "mavlink-bridge", "autopilot")
    promised = interface.released(f"node {label}")
    lines = ros_interface.start(wire, label)
    try:
        wire.until(lambda: promised <= lines(), "every released name", patience=20)
    finally:
        print("missing:", *sorted(promised - lines()), sep="\n")


def test_the_demo_keeps_its_released_keys(compiled, tmp_path):
    # The demo starts rclpy on a domain of its own, so it needs a process of its own.
    script = "from support.interface import demo_keys; print(*demo_keys(), sep='\\n')"
    script = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r}); {script}"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert interface.released("demo") - set(printed.splitlines()) == set()
