"""The shape of the package: its layers, and what it loads."""

import ast
import collections
import graphlib
import importlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sdppm_ros
from sdppm_ros.formats.files import shipped

PACKAGE = Path(sdppm_ros.__file__).parent
LAYERS = "model estimation planning control formats runtime simulation ros tools"
LAYERS = LAYERS.split()
PLANNING = "jit budget geometry cost problem constraints solvers checks search warm_up planner"
PLANNING = PLANNING.split()
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}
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
            assert layer == "ros" or path.parent.name == "demo" or not is_ros, path


def test_no_node_loads_the_tools_or_matplotlib():
    pytest.importorskip("rclpy")
    nodes = [name for name, path in SOURCES.items() if path.is_relative_to(PACKAGE / "ros")]
    script = (
        "import importlib, sys\n"
        f"for name in {nodes}: importlib.import_module(name)\n"
        "assert 'sdppm_ros.ros.sdppm_node' in sys.modules\n"
        "assert not {'sdppm_ros.tools', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_parts_of_planning_import_only_earlier_ones():
    for module, path in SOURCES.items():
        _, layer, *own = module.split(".")
        if layer == "planning" and own != ["__init__"]:
            allowed = PLANNING[: PLANNING.index(own[0]) + 1]
            for name in imports(path):
                assert name[:2] != ["sdppm_ros", "planning"] or name[2] in allowed, path


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {".".join(name[:end]) for name in imports(path) for end in (-1, None)}
        & SOURCES.keys()
        for module, path in SOURCES.items()
    }
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES.values())
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    counts = collections.Counter(node.name for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_compilers_cache_is_keyed_by_every_file_that_a_kernel_takes_a_value_from():
    from sdppm_ros.planning.jit import compiled_sources

    hashed = set(compiled_sources())
    for module, path in SOURCES.items():
        names = list(imports(path))
        if not any(name[-2:] in (["jit", "kernel"], ["jit", "inner"]) for name in names):
            continue
        assert path.resolve() in hashed
        members = vars(importlib.import_module(module)).values()
        functions = [member.py_func for member in members if hasattr(member, "py_func")]
        used = {function.__name__ for function in functions}
        for function in functions:
            used |= {*function.__code__.co_names, *function.__annotations__.values()}
        for *home, name in names:
            source = SOURCES.get(".".join(home))
            if source and name in used and name not in ("Array", "Indices", "Mask"):
                assert source.resolve() in hashed, (module, name)


@pytest.mark.parametrize(
    ("script", "absent"),
    [
        ("import sdppm_ros", ["cvxpy", "matplotlib", "numba", "osqp", "rclpy"]),
        (
            "from sdppm_ros.tools.cli.main import main\n"
            f"assert not main(['plan', {PAPER3!r}, '--iterations=1'])",
            ["cvxpy", "matplotlib", "osqp", "rclpy"],
        ),
    ],
    ids=["import", "plan"],
)
def test_heavy_libraries_load_only_when_used(script, absent):
    check = f"\nimport sys\nassert not set({absent}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script + check], check=True)
