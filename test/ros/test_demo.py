"""`sdppm demo` over DDS."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import plan_from_json
from support.ros_monitor import YARD


def demo(folder, *arguments):
    command = [sys.executable, "-m", "sdppm_ros", "demo", "--json", "--time-limit", "0.5"]
    picture = ["--plot", str(folder / "demo.png")]
    return subprocess.run(
        [*command, *picture, *map(str, arguments)], capture_output=True, text=True
    )


def test_the_default_demo_achieves_its_plan(tmp_path, monkeypatch):
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE")  # with DDS as users have it
    run = demo(tmp_path)
    assert run.returncode == 0, run.stderr
    summary = json.loads(run.stdout)
    plan, flown = plan_from_json(json.dumps(summary["plan"])), np.array(summary["true_positions"])
    assert summary["over_dds"]
    assert len(plan.costs) == 8
    assert len(flown) == 3 * len(plan.paths[0])
    assert summary["planned_cost"] == pytest.approx(plan.cost)
    assert evaluate(plan.scenario, [flown]).cost == pytest.approx(plan.cost, rel=1e-6)
    assert summary["achieved_cost"] == pytest.approx(plan.cost, rel=0.01)
    assert 0.8 < summary["within_two_sigma"] <= 1
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "demo.html").read_text(encoding="utf-8")
    document = json.loads(re.search(r'<script id="document"[^>]*>(.*?)</script>', page, re.S)[1])
    assert len(document["series"]) == 8


@pytest.mark.slow
def test_a_team_on_earth(tmp_path):
    places = [[0, 0], [4, 1], [20, 0], [22, 5]]
    targets = [{"name": f"pond {k}", "position": place} for k, place in enumerate(places)]
    site = YARD | {"targets": targets, "origin": {"lat": 47.4, "lon": 8.5, "yaw": 0.7}}
    (tmp_path / "site.json").write_text(json.dumps(site))
    run = demo(tmp_path, tmp_path / "site.json", "--robots", 2, "--laps", 10)
    assert run.returncode == 0, run.stderr
    summary = json.loads(run.stdout)
    assert len(summary["true_positions"]) == 2
    assert summary["achieved_cost"] == pytest.approx(summary["planned_cost"], rel=0.01)
    assert 0.85 < summary["within_two_sigma"] < 1


def test_a_scenario_with_no_plan_ends_the_demo_with_the_planners_reason(tmp_path):
    (tmp_path / "site.json").write_text(
        json.dumps(YARD | {"geofence": [[-2, -2], [2, -2], [2, 2], [-2, 2]]})
    )
    run = demo(tmp_path, tmp_path / "site.json")
    assert (run.returncode, run.stdout) == (1, "")
    assert "tank" in run.stderr
    assert not (tmp_path / "demo.png").exists()
