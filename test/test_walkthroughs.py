"""Runs the walk-throughs: each `sh` block as typed, and each `yaml` block as an edit."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from pymavlink.dialects.v20 import common as mav

from sdppm_ros.formats.plan_file import load_plan
from sdppm_ros.tools.cli.main import main

ROOT = Path(__file__).parents[1]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")

    def run(words):
        if words[0] == "demo":  # it takes over its process's ROS context and environment
            return subprocess.check_output([sys.executable, "-m", "sdppm_ros", *words], text=True)
        assert main(words) == 0, words
        return capsys.readouterr().out

    def follow(page, scenario):
        """Do as the page says, and return what each kind of command printed last."""
        printed, file = {}, Path(scenario)
        for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
            if kind == "yaml":
                edited = yaml.safe_load(file.read_text()) | yaml.safe_load(block)
                file.write_text(yaml.safe_dump(edited))
            for line in block.replace("\\\n", "").splitlines() if kind == "sh" else ():
                program, *words = shlex.split(line)
                assert program == "sdppm"
                printed[words[0]] = run(words)
        return printed

    return follow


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
