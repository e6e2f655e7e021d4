"""`simulate --truth` and `fit --into`, as a user runs them."""

import json
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros import evaluate, load_scenario, save_plan
from sdppm_ros.simulation.backtest import Errors, backtest
from sdppm_ros.tools.cli.main import main

SCENARIO = """\
# Two rooms
step_time: 10
robot: {max_speed: 1}
defaults:
  radius: 1   # metres
  Q:
    - [0.1]
  noise: 0.2  # a guess
  A: 1

targets:
  - name: hall   # by the door
    position: [0, 0]
  - {name: lab, position: [50, 0]}  # upstairs
"""
TIMES = 10.0 * np.arange(2000)
WALKS = (np.random.default_rng(0).normal(size=(2, 2000)) * [[0.1], [1.0]]).cumsum(axis=1)
LAP = [[x, 0] for x in (0, 0, 10, 20, 30, 40, 50, 50, 40, 30, 20, 10)]


@pytest.fixture
def sdppm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(SCENARIO)

    def sdppm(*words, code=0):
        assert main([*words, "--json"]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return sdppm


def write_log(titles, *columns):
    np.savetxt(
        "log.csv", np.column_stack([TIMES, *columns]), "%.4f", ",", header=titles, comments=""
    )


def plan_with(**keys):
    scenario = load_scenario("site.yaml")
    targets = [target.changed(**keys) for target in scenario.targets]
    return evaluate(type(scenario)(10, scenario.robot, targets), [LAP])


def test_a_backtest_gives_the_planned_error_where_the_model_is_right_and_shows_it_wrong(sdppm):
    write_log("time,hall,lab", *WALKS)
    save_plan(plan := plan_with(Q=0.01, learn=False), "plan.json")
    found = sdppm("simulate", "plan.json", "--truth", "log.csv")
    hall, lab = found["targets"]
    assert hall["stated_error"] == pytest.approx(plan.costs[0] ** 0.5, rel=0.01)
    assert hall["true_error"] == pytest.approx(hall["stated_error"], rel=0.1)
    assert hall["inside_band"] == pytest.approx(0.95, abs=0.025)
    assert lab["true_error"] > 8 * lab["stated_error"] and lab["inside_band"] < 0.4
    assert found["patrol"]["true_error"] > 5 * found["patrol"]["stated_error"]
    write_log("time,a,b", *WALKS)
    assert "choose with --column" in sdppm("simulate", "plan.json", "--truth", "log.csv", code=2)


@pytest.mark.parametrize("spikes", [0.0, 0.01])
def test_learning_is_honest_on_a_signal_that_rests_and_then_moves(sdppm, spikes):
    rng, times = np.random.default_rng(1), 10.0 * np.arange(6000)
    is_busy = (times // 1500) % 4 == 0
    air = 400 + (rng.normal(size=len(times)) * np.where(is_busy, 8.0, 1.0)).cumsum()
    plan, truths = plan_with(drift=0.05, noise=1.0), {"hall": [(times, air)]}
    errors = Errors.of_all([*backtest(plan, truths, (1200, 59_000), spikes=spikes).values()])
    assert 0.88 < errors.inside < 0.99 and 0.6 < (errors.stated / errors.true) ** 0.5 < 1.8
    assert errors.doubted <= 0.005 and errors.true < 1.02 * errors.held


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_fit_resists_glitches_and_is_written_among_the_comments(sdppm, newline):
    logged = WALKS + 0.3 * np.random.default_rng(1).normal(size=WALKS.shape)
    logged[0, [700, 701, 1500]] = [85, 85, -40]
    write_log("time,lab,hall", *logged[::-1])
    Path("site.yaml").write_bytes(old := SCENARIO.replace("\n", newline).encode())
    found = sdppm("fit", "log.csv", "--into", "site.yaml")
    assert "3 glitches left out: 85, 85, -40" in found["fits"][0]["doubts"]
    hall, lab = load_scenario("site.yaml").targets
    assert [hall.drift, hall.noise, lab.drift] == pytest.approx([0.0316, 0.3, 0.316], rel=0.12)
    new = Path("site.yaml").read_bytes()
    assert Path("site.yaml.bak").read_bytes() == old and new.count(b"\n") == new.count(
        newline.encode()
    )
    assert [line.partition(b"#")[2] for line in new.splitlines() if b"#" in line] == [
        line.partition(b"#")[2] for line in old.splitlines() if b"#" in line
    ]


def test_a_log_of_no_target_goes_into_the_defaults_and_a_bad_one_changes_nothing(sdppm):
    write_log("time,a,b", *WALKS)
    assert "--column" in sdppm("fit", "log.csv", "--into", "site.yaml", code=2)
    assert Path("site.yaml").read_text() == SCENARIO and not Path("site.yaml.bak").exists()
    sdppm("fit", "log.csv", "--column", "b", "--into", "site.yaml")
    assert [t.drift for t in load_scenario("site.yaml").targets] == pytest.approx([0.316] * 2, 0.1)
    sdppm("fit", "log.csv", "--column", "a", "--into", "site.yaml")
    assert Path("site.yaml.bak").read_text() == SCENARIO and Path("site.yaml.bak1").exists()
    assert "Q:" not in (text := Path("site.yaml").read_text()) and '"' not in text


def test_a_json_scenario_stays_json(sdppm):
    write_log("time,level", WALKS[1])
    targets = [{"name": "hall", "position": [0, 0], "radius": 1}]
    Path("a.json").write_text(
        json.dumps({"step_time": 1, "robot": {"max_speed": 1}, "targets": targets})
    )
    sdppm("fit", "log.csv", "--into", "a.json")
    assert json.loads(Path("a.json").read_text())["defaults"]["drift"] == pytest.approx(0.316, 0.1)
