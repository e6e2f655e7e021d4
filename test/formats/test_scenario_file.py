import json
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros import InputError, load_scenario
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import parse_scenario, parse_target
from sdppm_ros.formats.scenario_writer import scenario_to_dict

SAMPLE = Path(__file__).parent / "samples" / "scenario-1.yaml"
HEAD = "step_time: 1\nrobot: {max_speed: 1}\ndefaults: {radius: 1, A: 1, Q: 1e-3, R: 1}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / "site.yaml")

    return load


def test_the_stored_sample_of_format_1_opens_whole():
    scenario = load_scenario(SAMPLE)
    pump, pond, shed, tank = scenario.targets
    assert (scenario.frame_id, scenario.objective, scenario.step_time) == ("yard", "worst", 0.5)
    assert (scenario.robot.altitude_of(1), scenario.robot.endurance) == (14, 1200)
    assert np.allclose(scenario.robot.home, 0, atol=1e-6)
    assert (pump.max_wait, pump.min_dwell, pump.mean[0], shed.optional) == (40, 1, 20, True)
    assert np.allclose(pond.position, (8.07, 4.78), atol=0.01)
    assert np.allclose(np.diag(pond.A), (1, np.exp(-0.5 / 90)))
    assert (tank.A[0, 1], tank.weight[1], tank.initial_state[1]) == (0.2, 3, 21)
    assert (scenario.site.obstacles.area, scenario.site.geofence.area) == (6 + 20.5, 441)


def test_a_resolved_scenario_reads_back_as_itself():
    document = scenario_to_dict(load_scenario(SAMPLE))
    assert scenario_to_dict(parse_scenario(json.loads(json.dumps(document)))) == document


@pytest.mark.parametrize("path", sorted(shipped("config/scenarios").glob("*.yaml")), ids=str)
def test_every_example_opens(path):
    assert load_scenario(path).targets


def test_numbers_are_numbers_and_names_are_text(load):
    names = ["no", "7", "007", "1e3", "null", "Grüße: 1"]
    lines = "".join(f"- {{name: {name}, position: [0, 1e-3]}}\n" for name in names[:-1])
    scenario = load(f"{HEAD}targets:\n{lines}- {{name: 'Grüße: 1', position: [0, 0]}}")
    assert [target.name for target in scenario.targets] == names
    assert scenario.targets[0].Q.item() == scenario.targets[0].position[1] == 0.001


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_open_as_windows_saves_them(load, encoding):
    text = f"{HEAD}targets: [{{name: Mühle, position: [1, 2]}}]\n".replace("\n", "\r\n")
    assert load(text, encoding).targets[0].name == "Mühle"


def test_json_with_tabs_and_yaml_merges_open(load):
    document = scenario_to_dict(load_scenario(SAMPLE))
    assert scenario_to_dict(load(json.dumps(document, indent="\t"))) == document
    merged = load(
        f"{HEAD}targets:\n- &a {{name: a, position: [0, 0], Q: 5}}\n- {{<<: *a, name: b}}"
    )
    assert merged.targets[1].Q.item() == 5


def test_a_targets_plain_words_replace_the_default_matrices(load):
    (target,) = load(f"{HEAD}targets: [{{name: a, position: [0, 0], drift: 2, noise: 3}}]").targets
    assert (target.Q.item(), target.R.item()) == (4, 9)


def test_without_an_origin_the_first_place_in_degrees_becomes_it(load):
    scenario = load(
        f"{HEAD}targets: [{{name: a, lat: 1, lon: 2}}, {{name: b, lat: 1.001, lon: 2}}]"
    )
    assert (scenario.origin.lat, scenario.origin.lon) == (1, 2)
    assert np.allclose(scenario.positions, [(0, 0), (0, 110.57)], atol=0.01)


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(9)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no step_time"),
        ("[1, 2]", "must be a mapping"),
        ("step_time: [", "line 2: this is not valid YAML|line 1: this is not valid YAML"),
        (HEAD + "step_time: 2", "line 4: the key 'step_time' is given twice"),
        ('{"step_time": 1, "step_time": 2}', "'step_time' is given twice"),
        (HEAD + "target: []", "unknown key 'target'.*Did you mean 'targets'"),
        (HEAD + "targets: [{name: a, position: [0, 0], raduis: 1}]", "target 'a'.*'radius'"),
        (HEAD + "targets: [{name: a, position: [0, 0], learn: maybe}]", "'a': learn must be true"),
        (HEAD + "targets: {name: a}", "targets must be a list"),
        (HEAD + "keep_out: [[[0, 0], [1, 0], [0, 1]], 5]", "keep_out 2 must be a list"),
        (HEAD.replace("max_speed", "max_sped"), "'max_sped' in robot. Did you mean 'max_speed'"),
        (HEAD + "targets: [{position: [0, 0]}]", "target 1 has no name"),
        (HEAD + "targets: [{name: a}]", "target 'a': give either position"),
        (HEAD + "targets: [{name: a, position: [0, .inf]}]", "target 'a': position"),
        (HEAD + "targets: [{name: a, position: [0, 0], Q: 1, drift: 1}]", "drift or Q, not both"),
        (
            HEAD + "targets: [{name: a, position: [0, 0], A: ~}]",
            r"A \(or time_constant\) is missing",
        ),
        (HEAD + "targets: [{name: a, position: [0, 0]}, {name: b, lat: 1, lon: 2}]", "an origin"),
        (HEAD.replace("R: 1", "R: -1"), "defaults.*R must be positive definite"),
        (HEAD + "format: 4\nnew_key: 1", "format 4.*upgrade"),
        (HEAD + "keep_out: " + "[" * 50 + "]" * 50, "nested deeper"),
        (HEAD + "keep_out: &a [*a]", "alias"),
        (BOMB, "more values than the limit"),
    ],
)
def test_a_bad_file_gets_one_error_that_names_it_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text)
    assert "site.yaml: " in str(caught.value)
    assert "\n" not in str(caught.value)


def test_overrides_go_to_their_own_level_and_may_be_the_whole_scenario():
    keys = {"max_speed": 3, "radius": 4, "step_time": None, "frame_id": "odom"}
    for path, step_time in ((SAMPLE, 0.5), (None, 1)):
        scenario = load_scenario(path, **keys)
        found = scenario.robot.max_speed, scenario.defaults.radius, scenario.step_time
        assert (*found, scenario.frame_id) == (3, 4, step_time, "odom")
    with pytest.raises(InputError, match="give radius"):
        load_scenario(None, max_speed=1)


def test_an_edit_changes_only_the_keys_that_it_gives():
    scenario = load_scenario(SAMPLE)
    pump = parse_target({"name": "pump", "weight": "3", "Q": "2"}, scenario, scenario.targets[0])
    assert (pump.weight, pump.Q, pump.max_wait, *pump.position) == (3, 2, 40, 0, 3)
    new = parse_target({"name": 7, "lat": "47.397", "lon": "8.545"}, scenario)
    assert (new.name, new.Q, new.max_wait) == ("7", scenario.defaults.Q, None)
    with pytest.raises(InputError, match=r"unknown key 'wieght'.*'weight'"):
        parse_target({"name": "pump", "wieght": 3}, scenario, pump)


def test_a_written_matrix_that_was_edited_is_not_ignored():
    document = scenario_to_dict(load_scenario(SAMPLE))
    document["defaults"]["Q"] = [[7]]
    with pytest.raises(InputError, match="give drift or Q, not both"):
        parse_scenario(document)
