"""Alarms, and the requests for a closer look."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.stats import norm

from sdppm_ros import InputError
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.model.quantity import Quantity
from sdppm_ros.runtime.monitor.scene import scene_of
from sdppm_ros.runtime.status import Level
from support.monitors import PRESSURE, fly, monitor_of, plant, visit


@pytest.mark.parametrize(("limit", "inward"), [(80, -1), (20, 1)])
@pytest.mark.parametrize(
    ("chance", "level"),
    [(0.049, None), (0.051, Level.WARN), (0.499, Level.WARN), (0.501, Level.ERROR)],
)
def test_a_limit_warns_at_five_percent_and_errs_once_it_is_passed(limit, inward, chance, level):
    monitor = monitor_of(plant(initial_covariance=1e9))
    visit(monitor, 10, (0, 0), gauge=limit + inward * norm.isf(chance))
    alarm = monitor.alarms.raised.get("gauge/pressure")
    assert (alarm and alarm.level) == level
    assert not alarm or f"limit of {limit} bar" in alarm.message


def test_a_prior_outside_the_limits_raises_nothing():
    assert fly(monitor_of(plant(mean=0)), range(1, 100), lambda now: 40.0) == []


def test_the_second_quantity_of_a_second_target_is_judged_by_its_own_estimate():
    two = {"drift": [0.1, 0.1], "noise": [5, 0.1], "quantities": ["flow", PRESSURE]}
    monitor = monitor_of(plant(initial_covariance=1e9, **two))
    (alarm,) = visit(monitor, 10, (0, 0), **{"gauge/0": 500.0, "gauge/1": 90.0})
    assert (alarm.name, alarm.message) == (
        "gauge/pressure",
        "pressure is 90 ± 0.1 bar, above its limit of 80 bar",
    )


@pytest.mark.parametrize("level", [80.0, 79.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_gauge_near_its_limit_does_not_flap_and_clears_when_it_falls(level, seed):
    monitor, rng, bare = monitor_of(plant(mean=level), gate=0), np.random.default_rng(seed), []
    changes = []
    for now in range(10, 1010):
        changes += fly(monitor, [now], lambda now: rng.normal(level, 1))
        (mean,), ((variance,),) = monitor.estimator.bank.estimate("gauge")
        bare.append(int(mean > 80) + int(norm.sf(80, mean, variance**0.5) > 0.05))
    assert 0 < len(changes) < np.count_nonzero(np.diff(bare)) / 2
    fly(monitor, range(1010, 1200), lambda now: 70.0)
    assert not monitor.alarms.raised


def test_a_wait_that_is_missed_on_every_lap_clears_once_and_then_stays():
    monitor = monitor_of(plant(max_wait=6))
    changes = fly(monitor, range(10, 200), lambda now: 40.0)
    assert [(now, alarm.level) for now, alarm in changes] == [(18, 1), (20, 0), (28, 1)]
    assert changes[0][1].message == "no reading for 8 s, and max_wait is 6 s"
    for now in range(200, 230):
        visit(monitor, now, (0, 0), gauge=40.0)
    assert not monitor.alarms.raised
    assert not fly(monitor_of(plant(max_wait=10)), range(1, 200), lambda now: 40.0)


def test_a_doubted_reading_warns_at_once_with_its_value_until_three_have_passed():
    changes = fly(monitor_of(plant()), range(10, 200), lambda now: 61.0 if now == 100 else 40.0)
    assert [(now, alarm.name, alarm.level) for now, alarm in changes] == [
        (100, "gauge", Level.WARN),
        (130, "gauge", Level.OK),
    ]
    assert changes[0][1].message == "a reading of 61 is in doubt, since 40 was expected"


def levels(changes, name="gauge/pressure"):
    return [(now, alarm.level) for now, alarm in changes if alarm.name == name]


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize(("past", "wanted"), [([500], [1, 0]), ([500, 510], [1, 2])])
def test_a_doubted_reading_past_a_limit_warns_and_a_second_is_an_error(learn, past, wanted):
    rng, monitor = np.random.default_rng(0), monitor_of(plant(learn=learn))
    changes = fly(monitor, range(10, 600), lambda now: rng.normal(95 if now in past else 40, 1))
    assert levels(changes)[:2] == list(zip((500, 510), wanted, strict=True))
    assert "gauge/pressure" not in monitor.alarms.raised


def test_a_second_reading_in_the_same_step_makes_no_error():
    monitor = monitor_of(plant())
    fly(monitor, range(10, 100), lambda now: 40.0)
    changes = [(now, a) for now in (100, 100.5) for a in visit(monitor, now, (0, 0), gauge=now)]
    assert levels(changes) == [(100, Level.WARN)]


def test_only_a_reading_or_a_change_of_the_target_clears_an_alarm_even_over_a_restart(tmp_path):
    def hot(**keys):
        return plant(time_constant=60, drift=5, **keys)

    def start(now):
        monitor = monitor_of(
            hot(), **{key: str(tmp_path / key) for key in ("state_file", "record")}
        )
        visit(monitor, now, (5, 0))
        return monitor

    first = start(10)
    assert levels(fly(first, [10], lambda now: 90.0)) == [(10, Level.ERROR)]
    visit(first, 2000, (5, 0))
    assert first.estimator.bank.estimate("gauge")[0] == pytest.approx(40)
    assert first.alarms.raised["gauge/pressure"].level is Level.ERROR
    assert first.close() == ""
    again = start(3000)
    assert again.alarms.raised["gauge/pressure"].level is Level.ERROR
    assert again.close() == ""
    with closing(sqlite3.connect(tmp_path / "record")) as record:
        rows = record.execute("SELECT level FROM alarms WHERE name = 'gauge/pressure'").fetchall()
    assert rows == [(2,)]
    saved = (tmp_path / "state_file").read_bytes()
    wider = hot(quantities=[PRESSURE | {"low": -1000, "high": 1000}])
    for clear in (
        lambda monitor: visit(monitor, 3001, (0, 0), gauge=45.0),
        lambda monitor: monitor.plans.take(wider, [0]),
        lambda monitor: monitor.plans.take(hot(), []),
    ):
        (tmp_path / "state_file").write_bytes(saved)
        with closing(start(3000)) as monitor:
            clear(monitor)
            monitor.review()
            assert "gauge/pressure" not in monitor.alarms.raised


def test_a_dead_probe_and_an_unread_target_are_overdue_from_the_first_reading_on():
    monitor = monitor_of(plant())
    assert not [alarm for now in range(1, 500) for alarm in visit(monitor, now, (5, 0))]
    visit(monitor, 500, (0, 0), gauge=40.0)
    visit(monitor, 520, (0, 0), gauge=40.0)
    changes = [(now, a.name) for now in range(521, 700) for a in visit(monitor, now, (5, 0))]
    assert changes == [(561, "tank"), (581, "gauge")]
    estimates = dict(zip(monitor.estimator.value_names, monitor.estimator.values(), strict=True))
    assert (estimates["gauge/readings"], estimates["tank/readings"]) == (2, 0)
    assert scene_of(monitor).unread == {"tank"}
    (cleared,) = visit(monitor, 700, (10, 0), tank=40.0)
    assert (cleared.name, cleared.level) == ("tank", Level.OK)


def test_by_default_only_a_doubted_reading_past_a_limit_is_inspected():
    odd = {100: 61.0, 200: 91.0}
    assert inspected(monitor_of(plant()), range(10, 300, 10), lambda now: odd.get(now, 40.0)) == [
        200
    ]


def inspected(monitor, times, gauge):
    """The times at which a closer look at the gauge is asked for."""
    asked = []
    for now in times:
        monitor.advance(now)
        monitor.add_pose(0, now, np.zeros(2))
        monitor.observe(now, ["gauge"], [gauge(now)])
        asked += [now for name in monitor.review().inspections if name == "gauge"]
    return asked


def test_a_faulty_sensor_is_inspected_ever_less_often():
    rng, times = np.random.default_rng(0), range(10, 5000, 10)

    def gauge(now):
        return 40.0 if now % 20 or now < 100 else rng.uniform(100, 900)

    asked = inspected(monitor_of(plant(), inspect_surprises=True), times, gauge)
    assert asked[:4] == [100, 140, 200, 320]
    assert len(asked) < 12
    assert not inspected(monitor_of(plant(), inspect_surprises=False), times[:20], gauge)


@pytest.mark.parametrize(
    ("quantities", "words"),
    [
        (["a", "b"], "lists 2, but the state has 1"),
        ([{"unit": "m"}], "has no name"),
        ([{"name": "a", "hihg": 1}], "Did you mean 'high'"),
        ([{"name": "a", "low": 2, "high": 1}], "low must be under high"),
        ([{"name": "a", "low": "cold"}], "'a': low must be a finite number"),
    ],
)
def test_bad_quantities_are_refused_by_name(quantities, words):
    with pytest.raises(InputError, match=f"target 'gauge'.*{words}"):
        plant(quantities=quantities)


def test_quantities_go_through_a_plan_file():
    text = plan_to_json(plant(quantities={"name": 7, "low": "1e-3"}))
    read = [target.quantities for target in plan_from_json(text).scenario.targets]
    assert read == [(Quantity("7", low=0.001),), (Quantity(**PRESSURE),)]
    assert json.loads(text)["format"] == 3
