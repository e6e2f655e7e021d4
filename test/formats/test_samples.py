"""The files that release 0.2.0 wrote open whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros import Robot, load_plan, load_scenario, save_plan, violations
from sdppm_ros.estimation.field.filter import FieldFilter
from sdppm_ros.formats.field_state import load_field, model_of
from sdppm_ros.formats.follower_state import Task, load_follower_state
from sdppm_ros.formats.plan_file import plan_from_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.state_file import load_state, state_to_json
from sdppm_ros.model.quantity import Quantity
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.recordings.log_file import load_recording

SAMPLES = Path(__file__).parent / "samples"


def scenario_in(name):
    path = SAMPLES / name
    return load_plan(path).scenario if name.startswith("plan") else load_scenario(path)


@pytest.mark.parametrize("name", ["scenario-2.yaml", "plan-2.json"])
def test_targets_of_format_2_keep_every_key(name):
    scenario = scenario_in(name)
    sorties = {"endurance": 300, "reserve": 0.2, "climb_speed": 2, "charge_time": 100}
    team = {"count": 2, "home": [(0, -10), (60, -10)], "home_yaw": 1.5, "separation": 5}
    assert scenario.robot == Robot(4, altitude=(10, 20), clearance=0.5, **sorties, **team)
    assert scenario.plain_sensor and scenario.defaults.falloff == "gaussian"
    pump, gauge, sign, roof = scenario.targets
    assert (pump.falloff, pump.quantities) == ("gaussian", (Quantity("heat", "°C", -5, 60),))
    assert (gauge.falloff, gauge.line_of_sight) == ((1, 0.8, 0.1), True)
    assert (sign.falloff, sign.facing, sign.view_angle) == ("flat", -1.5, 2)
    assert (roof.field_of_view, roof.height, roof.noise_range) == (1, 4, 8)
    site = scenario.site
    shapes = [shape.bounds for shape in (*site.walls, *site.mapped, *site.mapped_walls)]
    assert shapes == [(19, 4, 20, 16), (10, 15, 14, 18), (11, 16, 13, 17)]


@pytest.mark.parametrize("name", ["scenario-2-field.yaml", "plan-2-field.json"])
def test_a_field_of_format_2_keeps_every_key(name):
    field = scenario_in(name).field
    assert (field.area.bounds, field.length_scale, field.shared) == ((0, 0, 60, 30), 25, 0.3)
    numbers = [
        each.tolist() for each in (field.time_constant, field.drift, field.noise, field.mean)
    ]
    assert numbers == [[600, 900], [0.05, 0.02], [0.2, 0.2], [8, 14]]
    assert [(zone.area.bounds, zone.weight) for zone in field.zones] == [((40, 10, 55, 25), 5)]
    assert field.quantities == (Quantity("oxygen", "mg/l", low=4), Quantity("heat"))


@pytest.mark.parametrize(
    ("name", "tolerance"), [("plan-2.json", 1e-9), ("plan-2-field.json", 1e-3)]
)
def test_a_plan_of_format_2_keeps_its_paths_and_its_cost(name, tolerance):
    stored, plan = json.loads((SAMPLES / name).read_text("utf-8")), load_plan(SAMPLES / name)
    assert stored["format"] == 2
    assert [path.tolist() for path in plan.paths] == [path["waypoints"] for path in stored["paths"]]
    assert list(plan.owners) == [target["robot"] for target in stored["targets"]]
    assert plan.cost == pytest.approx(stored["cost"], rel=tolerance)
    assert not violations(plan)


def test_a_record_of_format_1_opens_whole(tmp_path):
    copy = shutil.copy(SAMPLES / "record-1.db", tmp_path)  # SQLite writes its log beside it
    recording = load_recording(copy, None, Hints())
    plan = plan_from_json(recording.plan)
    assert plan.costs == load_plan(SAMPLES / "plan-2.json").costs
    for track, path in zip(recording.tracks, plan.paths, strict=True):
        assert track.times.tolist() == list(range(1000, 1078, 2))
        assert np.array_equal(track.points, np.resize(path, (39, 2)))
    readings, estimates = recording.readings["pump", 0], recording.estimates["pump", 0]
    np.testing.assert_equal(np.array(readings), [[1002, 1004], [61, 20], [1, 0], [np.nan, 900]])
    assert np.array(estimates).tolist() == [[1002, 1004], [60.5, 60.25], [0.5, 0.75]]
    assert [alarm[:4] for alarm in recording.alarms] == [
        (1002, "pump/heat", 2, "over 60 °C"),
        (1004, "pump/heat", 0, "cleared"),
    ]
    assert not recording.notes


def test_a_followers_state_of_format_1_opens_whole():
    state = load_follower_state(SAMPLES / "follower-state-1.json")
    assert state[:7] == (100, Task.RETURN, 42.5, (3, -1), 7, 0.6, 12)


def test_a_fields_state_of_format_1_gives_the_estimates_of_its_two_readings():
    saved, scenario = (
        load_field(SAMPLES / "field-state-1.npz"),
        scenario_in("scenario-2-field.yaml"),
    )
    assert saved.time == 100 and saved.model == pytest.approx(model_of(scenario))
    estimator = FieldFilter(scenario.field, scenario.site)
    estimator.restore(saved.places, saved.beliefs)
    for k, (place, reading, level, prior) in enumerate(
        [((10, 10), 9, 8, 0.75), ((50, 20), 13.5, 14, 0.18)]
    ):
        mean, variance = estimator.estimate(k, 100, np.array([place], dtype=float))
        gain = prior / (prior + 0.2**2)
        assert mean.item() == pytest.approx(level + gain * (reading - level))
        assert variance.item() == pytest.approx((1 - gain) * prior)


@pytest.mark.parametrize("name", ["plan-1-tight.json", "plan-2-tight.json"])
def test_a_plan_that_todays_defaults_would_break_stays_valid_at_its_cost(name, tmp_path):
    stored, plan = json.loads((SAMPLES / name).read_text("utf-8")), load_plan(SAMPLES / name)
    save_plan(plan, tmp_path / "again.json")
    for each in (plan, load_plan(tmp_path / "again.json")):
        assert not violations(each) and each.cost == pytest.approx(stored["cost"], rel=1e-9)
        assert each.scenario.robot.reserve == (0 if stored["format"] == 1 else 0.1)
    stored["scenario"]["robot"].pop("clearance")
    faults = " ".join(violations(load_plan(SAMPLES / name, parse_scenario(stored["scenario"]))))
    assert "endurance" in faults and "separation" in faults and "default clearance" in faults


def test_a_plan_of_format_3_keeps_its_guesses_its_defaults_and_its_rota():
    plan, written = load_plan(SAMPLES / "plan-3.json"), load_scenario(SAMPLES / "scenario-3.yaml")
    stored = json.loads((SAMPLES / "plan-3.json").read_text("utf-8"))
    assert not violations(plan) and plan.cost == pytest.approx(stored["cost"], rel=1e-9)
    assert (plan.rota.out, plan.rota.period, sorted(plan.rota.covers)) == (540, 940, [(0,), (1,)])
    for scenario in (plan.scenario, written):
        assert (scenario.robot.clearance, scenario.robot.separation) == (1.4, 2.8)
        pump, tank = scenario.targets
        assert (pump.drift, pump.learns_mean, pump.line_of_sight) == (0.05, True, True)
        assert (tank.Q.item(), tank.learns_noise, tank.learns_mean) == (0.5, True, False)


def test_a_state_of_format_2_opens_whole(tmp_path):
    state = load_state(SAMPLES / "state-2.json")
    assert json.loads(state_to_json(state)) == json.loads((SAMPLES / "state-2.json").read_text())
    assert state.edits.keys == {"pump": {"weight": "3", "position": [3.0, 4.0]}, "tank": None}
    assert [(alarm.kind, alarm.level) for alarm in state.alarms] == [
        ("limit", 2),
        ("near_limit", 1),
    ]
    assert [target.learnt["readings"] for target in state.targets if not target.is_guess] == [3]


def test_a_record_of_format_2_opens_whole(tmp_path):
    recording = load_recording(shutil.copy(SAMPLES / "record-2.db", tmp_path), None, Hints())
    assert recording.readings["gauge", 0].values.tolist() == [90, 91, 92]
    assert [event[1:3] for event in recording.alarms] == [("gauge/pressure", 2)]
    assert len(plan_from_json(recording.plan).costs) == 2
