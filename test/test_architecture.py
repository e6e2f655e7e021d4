"""The shape of the package: its layers, and what it loads."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sdppm_ros
from sdppm_ros.formats.files import shipped

PACKAGE = Path(sdppm_ros.__file__).parent
LAYERS = [
    "model",
    "estimation",
    "planning",
    "control",
    "mission",
    "formats",
    "runtime",
    "simulation",
]
LAYERS += ["report", "ros", "cli"]
PAPER3 = str(shipped("config/scenarios/paper3.yaml"))


def imports(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def test_every_folder_is_a_layer():
    assert sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")) == sorted(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones_and_only_ros_imports_ros(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for top, *rest in imports(path):
            if top == "sdppm_ros":
                assert rest[0] in LAYERS[: LAYERS.index(layer) + 1], path
            is_ros = top.startswith(("rclpy", "tf2", "launch")) or top.endswith(("_msgs", "_srvs"))
            assert layer == "ros" or not is_ros, path


@pytest.mark.parametrize(
    ("script", "absent"),
    [
        ("import sdppm_ros", ["cvxpy", "matplotlib", "numba", "osqp", "rclpy"]),
        (
            "from sdppm_ros.cli.main import main\n"
            f"assert not main(['plan', {PAPER3!r}, '--iterations=1'])",
            ["cvxpy", "matplotlib", "osqp", "rclpy"],
        ),
    ],
    ids=["import", "plan"],
)
def test_heavy_libraries_load_only_when_used(script, absent):
    check = f"\nimport sys\nassert not set({absent}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script + check], check=True)
