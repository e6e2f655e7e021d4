import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest

from sdppm_ros import load_plan
from sdppm_ros.formats.files import shipped
from sdppm_ros.tools.cli.main import main
from support.reference import kalman_lap, qualities

MIXED6, PAPER3 = (str(shipped(f"config/scenarios/{name}.yaml")) for name in ("mixed6", "paper3"))


@pytest.fixture
def sdppm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return main(list(words)), *capsys.readouterr()

    return run


def test_plan_writes_a_plan_a_picture_and_a_true_summary(sdppm, tmp_path):
    words = ("plan", MIXED6, "-o", "plan.json", "--iterations", "2", "--plot", "plan.png")
    code, out, _ = sdppm(*words, "--json")
    summary, plan = json.loads(out), load_plan("plan.json")
    target = plan.scenario.targets[3]
    mean = kalman_lap(target, qualities(target, plan.paths[0])).mean(axis=0)
    assert code == 0
    assert summary["cost"] == plan.cost < summary["patrol_cost"]
    assert summary["robots"][0]["lap_time"] == len(plan.paths[0])
    before = (target.A @ mean @ target.A.T + target.Q).diagonal()
    halfway = np.sqrt((mean.diagonal() + before) / 2)
    assert summary["targets"][3]["error"] == pytest.approx(list(halfway), rel=0.01)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    text = sdppm(*words)[1]
    assert "longest wait" in text and "less than the plain patrol's 33.358" in text


def test_evaluate_judges_anyones_plan(sdppm, tmp_path):
    sdppm("plan", PAPER3, "-o", "ours.json", "--iterations", "1")
    assert sdppm("evaluate", PAPER3, "ours.json")[0] == 0
    jumps = {"cost": 1, "paths": [{"waypoints": [[0, 0], [2.5, 0]]}]}
    (tmp_path / "theirs.json").write_text(json.dumps(jumps))
    code, out, err = sdppm("evaluate", PAPER3, "theirs.json", "--json")
    assert code == 1
    assert json.loads(out)["cost"] is None
    assert "max_speed is 0.33" in err and "'t3': it is never sensed" in err
    assert "states a cost of 1" in err


def test_a_range_of_team_sizes_is_compared_and_writes_no_plan(sdppm, tmp_path):
    words = ("--robots", "1-3", "--iterations", "2", "--plot", "sizes.png", "-o", "plan.json")
    code, out, _ = sdppm("plan", PAPER3, *words, "--json")
    costs = [team["cost"] for team in json.loads(out)["teams"]]
    assert code == 0
    assert costs[0] > costs[1] > costs[2]
    assert os.listdir(tmp_path) == ["sizes.png"]


@pytest.mark.parametrize(("altitude", "warned"), [("5", True), ("[5, 9]", False)])
def test_paths_that_come_close_are_warned_of(sdppm, tmp_path, altitude, warned):
    (tmp_path / "pair.yaml").write_text(
        f"step_time: 1\nrobot: {{max_speed: 1, count: 2, clearance: 2, separation: 0,"
        f" altitude: {altitude}}}\n"
        "defaults: {radius: 0.3, drift: 0.1, noise: 1}\n"
        "targets: [{name: a, position: [0, 0]}, {name: b, position: [1, 0]}]"
    )
    assert ("come within 1.00 m" in sdppm("plan", "pair.yaml", "--iterations", "1")[1]) == warned


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.yaml"], "missing.yaml: cannot read it"),
        ([PAPER3, "-o", "nowhere/plan.json"], "a folder that exists"),
        ([PAPER3, "-o", PAPER3], "the input itself"),
        ([PAPER3, "--plot", "plan.doc"], "plan.doc: a picture's name must end in one of .png"),
        ([PAPER3, "--robots", "33"], "from 1 to 32"),
        ([PAPER3, "--robots", "3-1"], "rising range"),
        ([PAPER3, "--time-limit", "-1"], "time_limit must be above 0"),
        ([PAPER3, "--solver", "mosek"], "invalid choice"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_no_file(sdppm, tmp_path, words, cause):
    code, out, err = sdppm("plan", "-o", "plan.json", *words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not os.listdir(tmp_path)


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_plan(tmp_path):
    screen, terminal = pty.openpty()
    field = str(shipped("config/scenarios/field200.yaml"))
    words = ["plan", field, "-o", str(tmp_path / "plan.json"), "--time-limit", "1000"]
    command = [sys.executable, "-m", "sdppm_ros", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"cost" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
    os.close(screen)
    assert process.returncode == 0
    assert len(load_plan(tmp_path / "plan.json").costs) == 200


def test_a_terminal_that_has_only_ascii_still_gets_the_summary():
    command = [sys.executable, "-m", "sdppm_ros", "plan", PAPER3, "--iterations", "1"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"\\xb13.17" in printed and b"Cost 54.8" in printed


CAMERA = """{step_time: 1, robot: {max_speed: 5, altitude: 30},
defaults: {field_of_view: 1.2, noise_range: 30, drift: 0.05, noise: 0.5},
targets: [{name: a, position: [0, 0]}, {name: b, position: [50, 0]}]}"""


def test_altitudes_shows_the_height_at_which_reach_and_noise_balance(sdppm, tmp_path):
    (tmp_path / "site.yaml").write_text(CAMERA)
    words = ("plan", "site.yaml", "--iterations=2", "--altitudes")
    result = json.loads(sdppm(*words, "50,10,200", "--json", "--plot", "heights.png")[1])
    costs = {each["altitude"]: each["cost"] for each in result["altitudes"]}
    assert result["best_altitude"] == min(costs, key=costs.get) != 200
    assert (tmp_path / "heights.png").exists()
    assert "The best of these is 50 m" in sdppm(*words, "50,200")[1]
    assert "such as 20,40,80" in sdppm(*words, "20-80")[2]
    assert "needs a camera" in sdppm("plan", PAPER3, "--altitudes", "20")[2]


def test_plan_and_evaluate_can_be_told_of_a_plain_sensor(sdppm, tmp_path):
    (tmp_path / "site.yaml").write_text(CAMERA.replace("[50, 0]", "[5, 0]"))
    for flags, code in (((), 1), (("--plain-sensor",), 0)):
        sdppm("plan", "site.yaml", "--iterations=1", "-o", "plan.json", *flags)
        assert sdppm("evaluate", "site.yaml", "plan.json", "--plain-sensor")[0] == code
