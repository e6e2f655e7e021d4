import json
import shutil
from pathlib import Path

import pytest

from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.state_file import load_state, save_state
from sdppm_ros.model.errors import InputError
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings

SAMPLE = Path(__file__).with_name("samples") / "state-1.json"


def test_a_state_of_format_1_opens_whole_and_survives_a_round_trip(tmp_path):
    save_state(load_state(SAMPLE), tmp_path / "state.json")
    old, new = (json.loads(file.read_text()) for file in (SAMPLE, tmp_path / "state.json"))
    assert new["places"] == {
        t["name"]: t["position"] for t in old["targets"] if t["name"] in old["added"]
    }
    assert new["targets"] == [target | {"learnt": None} for target in old["targets"]]
    assert all(new[key] == old[key] for key in ("time", "edited", "removed", "names_used"))


@pytest.mark.parametrize(
    ("pump", "state", "variance"),
    [
        ({"position": [0, 0], "A": [1, 1]}, 18.5, 0.25 + 50 * 0.1),
        ({"position": [30, 0], "A": [1, 1]}, 0.0, 9.0),
        ({"position": [0, 0], "A": 1}, 0.0, 9.0),
    ],
    ids=["the same", "moved away", "of another size"],
)
def test_an_estimate_is_used_only_for_the_target_that_it_was_of(tmp_path, pump, state, variance):
    file = shutil.copy(SAMPLE, tmp_path)
    target = {"name": "pump", "radius": 1, "Q": 0.1, "R": 1, "initial_covariance": 9, **pump}
    scenario = parse_scenario({"step_time": 1, "robot": {"max_speed": 1}, "targets": [target]})
    monitor = monitor_for(MonitorSettings(role="filter", state_file=str(file)), scenario=scenario)
    monitor.advance(1800000100.0)
    mean, covariance = monitor.estimator.bank.estimate("pump")
    assert (mean[0], covariance[0, 0]) == pytest.approx((state, variance))


def test_a_filter_that_has_not_heard_its_plan_yet_keeps_what_it_read(tmp_path):
    file = tmp_path / "state.json"
    file.write_text(SAMPLE.read_text())
    monitor = monitor_for(MonitorSettings(role="filter", state_file=str(file)))
    monitor.advance(1800000100.0)
    monitor.close()
    saved = json.loads(file.read_text())
    assert (saved["time"], saved["targets"]) == (
        1800000100,
        [target | {"learnt": None} for target in json.loads(SAMPLE.read_text())["targets"]],
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1', '"format": 3', "upgrade"),
        ('"names_used"', '"paths"', "not a state file"),
        ("[[3.0]]", "[3.0]", "'t2'.*root"),
        ("18.5", "NaN", "'pump'.*state"),
        ("1800000060.5", "1e25", "time"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, words):
    (tmp_path / "state.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"state.json.*{words}"):
        load_state(tmp_path / "state.json")
