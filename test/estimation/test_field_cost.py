import numpy as np
import pytest

from sdppm_ros import InputError, Robot, Scenario, Site, Target, evaluate
from sdppm_ros.estimation.field.lap import FieldLap
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.field import Field
from support.field_reference import lap_cost

AREA = [[0, 0], [100, 0], [100, 40], [50, 40], [50, 80], [0, 80]]
ZONES = [
    {"area": [[0, 0], [50, 0], [50, 40], [0, 40]], "weight": 0},
    {"area": [[10, 10], [30, 10], [30, 30], [10, 30]], "weight": 9},
]
KEYS = {"area": AREA, "length_scale": 50, "drift": 0.1, "time_constant": 40, "noise": 0.2}


def circle(steps):
    turns = 2 * np.pi * np.arange(steps) / steps
    return np.column_stack([40 + 30 * np.cos(turns), 35 + 20 * np.sin(turns)])


@pytest.mark.parametrize(
    ("keys", "path", "laps"),
    [
        ({}, circle(20), 8),
        ({"zones": ZONES, "shared": 0.4}, circle(20), 8),
        ({"drift": [0.1, 0.03], "time_constant": [20, 90], "noise": 0.5}, circle(12), 25),
        ({"time_constant": 150, "noise": 3}, circle(2), 350),
        ({}, circle(1), 150),
    ],
    ids=["plain", "zones", "two quantities", "slow to forget", "hover"],
)
def test_the_cost_is_that_of_gaussian_process_regression(keys, path, laps):
    field = Field(**KEYS | keys)
    plan = evaluate(Scenario(1, Robot(99), field=field), [path])
    expected = [lap_cost(field, k, path, 1, laps) for k in range(field.size)]
    assert plan.field_costs == pytest.approx(expected, rel=2e-3)
    assert plan.cost == sum(plan.field_costs)


def test_short_steps_cost_the_same_when_merged():
    def cost(steps):
        field = Field(**KEYS | {"time_constant": 4000, "noise": 0.2 * (steps / 60) ** 0.5})
        return evaluate(Scenario(60 / steps, Robot(99), field=field), [circle(steps)]).cost

    assert cost(6000) == pytest.approx(cost(60), rel=5e-3)


def test_the_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    rows, noise, weight = rng.normal(size=(90, 7)) / 3, rng.uniform(1, 2, 90), rng.random(7) / 7
    lap, adjoint = FieldLap(rows, noise, 0.01, weight), np.zeros((7, 7))
    lap.steady(1e-12)
    for _ in range(20):
        by_rows, by_noise, adjoint = lap.gradient(adjoint)
    along, louder = 1e-5 * rng.normal(size=rows.shape), 1e-5 * rng.normal(size=90)
    up, down = (
        FieldLap(rows + sign * along, noise + sign * louder, 0.01, weight).steady(1e-12)[0]
        for sign in (1, -1)
    )
    assert np.vdot(by_rows, along) + by_noise @ louder == pytest.approx((up - down) / 2, rel=1e-4)


def test_a_plan_keeps_its_field_in_a_file_and_when_moved():
    quantities = [{"name": "oxygen", "unit": "mg/l", "low": 4}, "heat"]
    field = {**KEYS, "zones": ZONES, "mean": [8, 14], "quantities": quantities, "area": None}
    scenario = {"step_time": 1, "robot": {"max_speed": 99}, "field": field, "geofence": AREA}
    plan = evaluate(parse_scenario(scenario), [circle(20)])
    assert '"format": 3' in plan_to_json(plan)
    again = plan_from_json(plan_to_json(plan.moved((5e5, 5e6), 1.0)))
    assert again.cost == pytest.approx(plan.cost, rel=2e-3)
    assert again.scenario.field.quantities == plan.scenario.field.quantities


@pytest.mark.parametrize(
    ("keys", "others", "cause"),
    [
        ({}, {"targets": [Target("a", (0, 0), radius=1, drift=1, noise=1)]}, "or a field"),
        ({}, {"robot": Robot(1, count=2)}, "one robot"),
        ({}, {"objective": "worst"}, "worst"),
        ({"length_scale": 1}, {}, "length_scale is 1 m.*2.59 m or more"),
        ({"area": None}, {}, "area.*geofence"),
        ({"area": None}, {"site": Site([AREA], AREA)}, "no part"),
        ({"shared": 1}, {}, "shared"),
        ({"time_constant": None}, {}, "random walk"),
        ({"drift": [1, 2], "noise": [1, 2, 3]}, {}, "drift.*3 quantities"),
        ({"zones": [{"area": [[-9, 0], [-5, 0], [-5, 5]], "weight": 2}]}, {}, "zone 1.*outside"),
    ],
)
def test_what_a_field_cannot_be_is_refused(keys, others, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**{"step_time": 1, "robot": Robot(1), **others}, field=Field(**KEYS | keys))
