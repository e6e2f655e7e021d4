import json
from contextlib import closing

import numpy as np
import pytest

from sdppm_ros import InputError
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.runtime.drops import DropLog, Dropped
from sdppm_ros.runtime.monitor.health import statuses
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.se2 import SE2, Transforms
from sdppm_ros.runtime.status import Level
from support.field_reference import regress

FIELD = {"length_scale": 20, "drift": 0.05, "time_constant": 600, "noise": 0.2, "mean": 8}
FIELD |= {
    "learn": False,
    "area": [[0, 0], [60, 0], [60, 30], [0, 30]],
    "quantities": [{"name": "oxygen", "low": 5}],
}


@pytest.fixture
def start(tmp_path):
    running = []

    def write(**keys):
        scenario = {"step_time": 2, "robot": {"max_speed": 1}, "field": FIELD | keys}
        (tmp_path / "pond.json").write_text(json.dumps(scenario))

    def started(now=100.0, **settings):
        write()
        chosen = MonitorSettings(scenario=str(tmp_path / "pond.json"), iterations=1, **settings)
        running.append(monitor_for(chosen, Transforms()))
        running[-1].advance(now)
        return running[-1]

    started.write = write
    yield started
    for monitor in running:
        monitor.close()


def read(monitor, now, x, value):
    monitor.advance(now)
    monitor.add_pose(0, now, np.array([x, 15.0]))
    monitor.observe(now, ["oxygen"], [value])
    return [drop.reason for _, drop in monitor.take_drops()]


def test_each_reading_counts_where_it_was_taken(start):
    monitor, times, xs = start(), 100 + 2.0 * np.arange(20), 5 + 2.0 * np.arange(20)
    for now, x in zip(times, xs, strict=True):
        assert read(monitor, now, x, 8 + np.sin(x / 9)) == []
    found, field = monitor.estimator.map(), monitor.scenario.field
    places = np.column_stack([xs, np.full(20, 15)])
    mean, variance = regress(field, 0, times, places, 8 + np.sin(xs / 9), 138, found.raster.points)
    assert found.mean[0] == pytest.approx(mean, abs=1e-5)
    assert found.sigma[0] ** 2 == pytest.approx(variance, rel=1e-4)
    assert read(monitor, 138, 43, 8) == ["repeated"]
    assert read(monitor, 140, 45, 30) == ["outlier"]
    assert read(monitor, 150, 900, 8) == ["out_of_range"]
    monitor.observe(150, ["oxigen"], [8.0])
    assert "Did you mean 'oxygen'" in str(monitor.take_drops()[0][1])


def test_a_fast_sensor_is_no_surer_than_one_reading_a_step(start):
    costs = []
    for rate in (0.5, 5, 50):
        monitor = start(reading_topics=("probe",))
        for now in np.arange(100, 140.001, 1 / rate):
            monitor.advance(now)
            monitor.add_pose(0, now, np.array([now - 95, 15.0]))
            monitor.sample(0, now, [8.0])
        costs.append(monitor.estimator.filter.estimate(0, 140, np.array([[25.0, 15]]))[1].item())
        with pytest.raises(Dropped, match="1 quantity, not 2"):
            monitor.sample(0, now, [8.0, 9.0])
    assert costs[1:] == pytest.approx([costs[0]] * 2, rel=0.03)


def test_an_alarm_says_where_the_limit_is_passed_and_only_a_reading_there_clears_it(start):
    monitor = start()
    for step, x in enumerate(np.arange(5.0, 56, 2)):
        read(monitor, 100 + 2 * step, x, 8 - 4 * np.exp(-(((x - 40) / 9) ** 2)))
        monitor.review()
    alarm = monitor.alarms.raised["field/oxygen"]
    assert alarm.level is Level.ERROR
    assert (alarm.figures["x"], alarm.figures["y"]) == pytest.approx((40, 15), abs=2)
    assert 0 < alarm.figures["area"] < 300
    monitor.advance(9000)
    monitor.review()
    assert monitor.alarms.raised["field/oxygen"].level is Level.ERROR
    for now, x, is_raised in ((9002, 5, True), (9004, 40, False)):
        read(monitor, now, x, 8.0)
        monitor.review()
        assert ("field/oxygen" in monitor.alarms.raised) == is_raised


def test_the_map_outlasts_a_restart_and_a_damaged_file_is_left_alone(start, tmp_path):
    state = str(tmp_path / "state.json")
    first = start(state_file=state)
    read(first, 100, 10, 9.0)
    read(first, 110, 20, 7.0)
    assert first.close() == ""
    again = start(now=300.0, state_file=state)
    assert again.estimator.map().mean == pytest.approx(first.estimator.filter.map(300).mean)
    assert again.estimator.map().sigma == pytest.approx(first.estimator.filter.map(300).sigma)
    again.close()
    (tmp_path / "state.json.field.npz").write_text("mine")
    third = start(state_file=state)
    read(third, 102, 10, 9.0)
    assert "not a field's state" in third.close()
    assert (tmp_path / "state.json.field.npz").read_text() == "mine"


def test_it_plans_and_a_reload_keeps_the_map_unless_the_model_has_changed(start):
    monitor = start()
    monitor.wait_for_plan()
    assert monitor.assignment(0).plan.scenario.field is monitor.scenario.field
    read(monitor, 100, 10, 9.0)
    before = monitor.estimator.map().mean
    start.write(quantities=[{"name": "oxygen", "high": 8.5}])
    assert "map is kept" in monitor.plans.reload()
    assert monitor.estimator.map().mean == pytest.approx(before)
    assert [alarm.level for alarm in monitor.review().alarms] == [Level.ERROR]
    start.write(length_scale=30)
    assert "starts again" in monitor.plans.reload()
    assert monitor.plan.scenario.field.length_scale == 30


def test_a_teams_roles_are_refused(start):
    with pytest.raises(InputError, match="one robot"):
        start(role="planner")


@pytest.mark.parametrize(
    ("covered", "words"), [(np.s_[:], "no part of the area"), (np.s_[:4, :4], "zone 1")]
)
def test_a_map_that_covers_the_field_or_a_zone_is_a_failure_to_plan(covered, words):
    corner = [{"area": [[0, 0], [1, 0], [1, 1], [0, 1]], "weight": 0.5}] * (words == "zone 1")
    field = {key: FIELD[key] for key in FIELD.keys() - {"area"}} | {"zones": corner}
    site = {"step_time": 2, "robot": {"max_speed": 1}, "geofence": FIELD["area"], "field": field}
    settings = MonitorSettings(iterations=1)
    with closing(monitor_for(settings, scenario=parse_scenario(site))) as monitor:
        monitor.wait_for_plan()
        cells = np.zeros((34, 64), dtype=np.int8)
        cells[covered] = 100
        monitor.plans.set_map(cells, 1.0, SE2(-2, -2))
        assert monitor.plans.manager.replan()
        monitor.plans.poll()
        assert monitor.assignment(0).plan is None
        planner = statuses(monitor, DropLog(), 0.0)[0]
        assert planner.level is Level.ERROR and words in planner.message
        monitor.plans.set_map(0 * cells, 1.0, SE2(-2, -2))
        assert monitor.wait_for_plan()
