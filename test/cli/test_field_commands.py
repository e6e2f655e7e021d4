import json
import sys
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros import Filter, InputError, evaluate, load_scenario, save_plan
from sdppm_ros.tools.cli.main import main

POND = """
step_time: 2
robot: {max_speed: 2}
origin: {lat: 47, lon: 8}
geofence: [[0, 0], [100, 0], [100, 60], [0, 60]]
field: {length_scale: 40, drift: 0.1, time_constant: 100, noise: 0.2, mean: 8,
        quantities: [{name: oxygen, unit: mg/l, low: 5}]}
"""
TURNS = np.linspace(0, 2 * np.pi, 50, endpoint=False)
PATH = np.column_stack([50 + 30 * np.cos(TURNS), 30 + 18 * np.sin(TURNS)])


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.chdir(tmp_path)
    Path("pond.yaml").write_text(POND)
    save_plan(evaluate(load_scenario("pond.yaml"), [PATH]), "pond.json")

    def summary(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return summary


def test_the_demos_real_error_is_the_predicted_one(run):
    # Many length scales and time constants, so that one run is a fair sample.
    Path("pond.yaml").write_text(
        POND.replace("40, drift: 0.1, time_constant: 100", "20, drift: 0.2, time_constant: 20")
    )
    found = run("demo", "pond.yaml", "--time-limit", "0.1", "--laps", "15")
    assert found["achieved_cost"] == pytest.approx(found["planned_cost"], rel=0.01)
    assert found["real_cost"] ** 0.5 == pytest.approx(found["planned_cost"] ** 0.5, rel=0.1)
    assert 'id="field"' in Path("demo.html").read_text()


def test_a_report_on_a_table_scores_the_track_and_says_where_the_limit_was_passed(run):
    track = np.tile(PATH, (4, 1))
    oxygen = 8 - 4 * np.exp(-((track - PATH[0]) ** 2).sum(axis=1) / 900)
    rows = (f"{2 * k},{x},{y},{v}" for k, ((x, y), v) in enumerate(zip(track, oxygen, strict=True)))
    Path("log.csv").write_text("\n".join(["time,x (m),y (m),oxygen", *rows]))
    found = run("report", "pond.json", "log.csv")
    assert found["achieved_cost"] == pytest.approx(found["planned_cost"], rel=0.01)
    assert found["lap_time"] == pytest.approx(100, abs=1)
    errors = [alarm for alarm in found["alarms"] if alarm["level"] == "error"]
    assert errors[-1]["name"] == "field/oxygen"
    assert "lat 47.000" in errors[-1]["message"]
    assert "oxygen (mg/l)" in Path("report.html").read_text()


def test_what_is_for_targets_alone_refuses_a_field(run, capsys):
    assert main(["plan", "pond.yaml", "--robots", "1-2"]) == 2
    assert "one robot" in capsys.readouterr().err
    with pytest.raises(InputError, match="for targets"):
        Filter(load_scenario("pond.yaml"))


def test_a_mission_is_costed_as_it_would_be_flown(run):
    found = run("export", "pond.json", "-o", "pond.plan", "--altitude", "0")
    planned = run("evaluate", "pond.yaml", "pond.json")["cost"]
    assert found["exported_cost"] == pytest.approx(planned, rel=0.1)
    assert found["exported_cost"] != planned
