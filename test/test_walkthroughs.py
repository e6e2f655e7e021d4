"""Runs every command in the manual, as each page gives them. test_library.py runs its Python."""

import importlib.util
import json
import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from pymavlink.dialects.v20 import common as mav

from sdppm_ros.formats.plan_file import load_plan, save_plan
from sdppm_ros.tools.cli.main import main
from support.flights import flight, ponds, write_gpx, write_table, write_tlog
from support.monitors import fly, monitor_of, plant

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
WALK_THROUGHS = ("docs/missions.md", "docs/rover.md", "docs/field.md")
HAS_ROS = importlib.util.find_spec("rclpy") is not None
NOT_RUN_HERE = {
    "needs a sourced ROS, and some an autopilot too": ("ros2",),
    "builds an environment": ("make", "pip install", "python -m colcon build"),
    "sets up a robot's computer": ("source", "sudo apt", "mkdir", "git clone", "rosdep"),
}
"""How the commands start that these tests cannot run, by the reason."""
SITE = {
    "step_time": 1,
    "robot": {"max_speed": 8, "altitude": 20},
    "defaults": {"field_of_view": 0.5, "drift": 0.05, "noise": 0.5},
    "targets": [{"name": f"pond {k}", "position": [50 * k, 0]} for k in range(5)],
}
TIMES, POINTS = flight()
OXYGEN = 8 + np.random.default_rng(0).normal(0, 0.02, len(TIMES)).cumsum()


def write_record(file):
    with closing(monitor_of(plant(), record=str(file))) as monitor:
        fly(monitor, range(10, 100), lambda now: 40.0)


OWN_FILES = {
    "site.yaml": lambda file: file.write_text(yaml.safe_dump(SITE)),
    "plan.json": lambda file: save_plan(ponds(), file),
    "flight.tlog": lambda file: write_tlog(file, TIMES, POINTS),
    "track.gpx": lambda file: write_gpx(file, TIMES, POINTS),
    "probe.csv": lambda file: write_table(file, "time,oxygen", TIMES, OXYGEN),
    "log.csv": lambda file: write_table(file, "time,oxygen", TIMES, OXYGEN),
    "run.db": write_record,
}
"""Makes each file that a page expects its reader to have."""


def steps(text):
    """A page's ("sh", command), ("yaml", block) and ("sql", block), in order.

    Outside the shell blocks, a command is an `sdppm` line that names a file and no PLACEHOLDER.
    """
    for k, part in enumerate(re.split(r"^ *```", text, flags=re.MULTILINE)):
        kind, _, block = part.partition("\n") if k % 2 else ("", "", part)
        if kind in ("yaml", "sql"):
            yield kind, block
        elif kind in ("sh", "console"):
            for line in filter(str.strip, block.replace("\\\n", "").splitlines()):
                yield "sh", shlex.join(shlex.split(line.strip().removeprefix("$ "), comments=True))
        else:
            for line in re.findall(r"(?:^ *|`)(sdppm [a-z]+ [^`\n]*)", block, re.MULTILINE):
                if re.search(r"\w\.[a-z]", line) and not re.search(r"\b[A-Z]{3,}", line):
                    yield "sh", line


def runs_until(sign, *words):
    """Start a program that would go on for ever, and end it once it has printed `sign`."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, *words], **output) as program:
        try:
            assert any(sign in line for line in program.stdout), words
        finally:
            program.terminate()
        program.communicate()
    assert program.returncode == 0, words


def start_node(words):
    from sdppm_ros.ros.common.processes import isolate

    with mock.patch.dict(os.environ):
        isolate()
        runs_until("scenario site.yaml", *words)


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.setenv("FASTDDS_DEFAULT_PROFILES_FILE", str(ROOT / "test/ros/fastdds.xml"))
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")

    def sdppm(words, is_hurried):
        if "--serve" in words:  # on any free port
            return runs_until("http://127.0.0.1:", "-m", "sdppm_ros", *words, "--serve=0")
        if words[0] == "demo" and not is_hurried:  # it takes over its process's ROS context
            return subprocess.check_output([sys.executable, "-m", "sdppm_ros", *words], text=True)
        with monkeypatch.context() as patched:
            patched.setitem(sys.modules, "rclpy", None)
            limit = ["--time-limit=0.1"] if is_hurried and words[0] in ("plan", "demo") else []
            assert main([*words, *limit]) == 0, words
        return capsys.readouterr().out

    def follow(page, scenario=None):
        """Do as the page says, and return what each kind of `sdppm` command printed last.

        In a walk-through, each YAML block is an edit of its `scenario`. On other pages, searches
        are cut short, and a demo runs without DDS.
        """
        printed = {}
        for kind, step in steps((ROOT / page).read_text("utf-8")):
            if kind == "yaml" and scenario:
                edited = yaml.safe_load(Path(scenario).read_text()) | yaml.safe_load(step)
                Path(scenario).write_text(yaml.safe_dump(edited))
            elif kind == "sql":
                write_record("queried.db")
                with closing(sqlite3.connect("queried.db")) as database:
                    assert database.execute(step).fetchall()
            elif kind == "sh" and not step.startswith(sum(NOT_RUN_HERE.values(), ())):
                program, *words = shlex.split(step)
                for name in set(re.findall(r"(?<!-o )(?<![^ =])[\w.]+", step)) & OWN_FILES.keys():
                    if not Path(name).exists():
                        OWN_FILES[name](Path(name))
                if program == "sdppm":
                    printed[words[0]] = sdppm(words, is_hurried=not scenario)
                else:
                    assert step.startswith("python -m sdppm_ros.ros."), "is it NOT_RUN_HERE?"
                    if HAS_ROS:
                        start_node(words)
        return printed

    return follow


def test_commands_are_found_wherever_a_page_has_them():
    text = (
        "`sdppm plan a.yaml`, as `sdppm plan SCENARIO -o a.json` or `sdppm fit -h` says.\n"
        "\n    sdppm fit a.csv\n\n1. Then\n   ```console\n   $ new \\\n  tool  # remark\n   ```\n"
    )
    assert [step for _, step in steps(text)] == ["sdppm plan a.yaml", "sdppm fit a.csv", "new tool"]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page not in WALK_THROUGHS])
def test_every_command_on_a_page_works(follow, page):
    follow(page)


@pytest.mark.slow
def test_from_a_spreadsheet_to_a_drone_mission(follow, tmp_path):
    printed = follow("docs/missions.md", "ponds.yaml")
    pasted = yaml.safe_load((tmp_path / "ponds.yaml").read_text())["defaults"]
    assert pasted == pytest.approx({"radius": 15, **yaml.safe_load(printed["fit"])}, rel=1e-3)
    items = json.loads((tmp_path / "ponds.plan").read_text())["mission"]["items"]
    (jump,) = (item for item in items if item["command"] == mav.MAV_CMD_DO_JUMP)
    lap = load_plan(tmp_path / "ponds.json").lap_time()
    assert 0.9 * 1200 - lap - 100 < (jump["params"][1] + 1) * lap < 0.9 * 1200


@pytest.mark.slow
def test_from_a_map_to_a_rover(follow, tmp_path):
    printed = follow("docs/rover.md", "warehouse.yaml")
    (path,) = load_plan(tmp_path / "warehouse.json").paths
    for x, y in path:
        assert not (any(0 < x - left < 1 for left in (5, 9, 13)) and 3 < y < 10), "in a shelf"
        assert not (10 < x < 13 and y < 1.8), "in the masked area"
    planned, achieved = map(float, re.findall(r"(?:planned|achieved) cost +(\S+)", printed["demo"]))
    assert achieved == pytest.approx(planned, rel=0.1)


@pytest.mark.slow
def test_from_a_lakes_outline_to_a_live_map(follow, tmp_path):
    printed = follow("docs/field.md", "lake.yaml")
    pasted = yaml.safe_load((tmp_path / "lake.yaml").read_text())["field"]
    del pasted["quantities"]
    assert pasted == pytest.approx(yaml.safe_load(printed["fit"])["field"], rel=0.05)
    assert "less than the best lawnmower's" in printed["plan"]
    planned, achieved = map(float, re.findall(r"(?:planned|achieved) cost +(\S+)", printed["demo"]))
    assert achieved == pytest.approx(planned, rel=0.02)
    real = float(re.findall(r"real error +(\S+)", printed["demo"])[0])
    assert real == pytest.approx(planned**0.5, rel=0.1)
    assert "oxygen (mg/l)" in (tmp_path / "lake-demo.html").read_text()
