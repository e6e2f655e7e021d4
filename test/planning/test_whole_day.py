"""The cost and the waits over a sortie and a charge, against a filter run step by step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from sdppm_ros import Robot, Scenario, Target, covariances, evaluate, plan, violations
from sdppm_ros.model.field import Field
from sdppm_ros.planning.cost.outlook import outlook
from sdppm_ros.tools.report.summary import summarize, summary_text
from support.field_reference import covariance
from support.reference import kalman_cost, qualities, scenario_at

SHUTTLE = np.array([(x, 0.0) for x in (3, 2, 1, 0, 1, 2, 3, 4, 5, 6, 5, 4)])
COUPLED = {"A": [[0.99, 0.1], [0, 0.97]], "Q": 0.01 * np.eye(2), "H": [[1, 0]], "R": 0.5}
NOWHERE = (1e3, 1e3)


@pytest.mark.parametrize("endurance", [40, 300])
def test_the_full_cycle_is_exact(endurance):
    # It joins at (0, 0). The way is 4 m at 1 m/s, through a disc; the climb takes 2 s.
    robot = {"home": (-4, 0), "altitude": 4, "climb_speed": 2, "charge_time": 30, "reserve": 0}
    each = {0: {"radius": 2.5}, 1: COUPLED, 2: {"Q": 1e-6}}
    places = [(0, 0), (6, 0), (3, 0)]
    scenario = scenario_at(places, robot=robot | {"endurance": endurance}, each=each)
    laps, way = (endurance - 12) // 12, [(-x, 0) for x in range(5)]
    cycle = np.vstack([*[np.roll(SHUTTLE, -3, axis=0)] * laps, way, [NOWHERE] * 33, way[:0:-1]])
    summary = summarize(evaluate(scenario, [SHUTTLE]))
    day = summary["full_cycle"]
    assert day["cycle_times"] == [len(cycle)] == [12 * laps + 12 + 30]
    for target, stated in zip(scenario.targets, day["targets"], strict=True):
        gammas = qualities(target, cycle)
        assert stated["cost"] == pytest.approx(kalman_cost(target, gammas), rel=1e-8)
        visits = np.flatnonzero(gammas >= 0.05)
        assert stated["longest_wait"] == np.diff(visits, append=visits[0] + len(cycle)).max()
    assert day["cost"] == pytest.approx(sum(target["cost"] for target in day["targets"]))
    _, first, *_, lead = summary_text(summary).split("\nOn the lap alone")[0].splitlines()
    assert lead == f"Cost {day['cost']:.6g} with charging, over a full cycle of {len(cycle)} s"
    walk = day["targets"][0]
    assert walk["error"][0] ** 2 == pytest.approx(walk["cost"] + scenario.targets[0].Q.item() / 2)
    assert first.split()[1] == f"±{walk['error'][0]:.3g}"


def test_max_wait_is_held_over_the_charge():
    def asking(seconds, **robot):
        robot |= {"home": (0, -2), "endurance": 200}
        places = [(0, 0), (10, 0), (10, 10), (0, 10)]
        return scenario_at(places, robot=robot, each={2: {"max_wait": seconds}})

    unbroken = plan(asking(139), iterations=3)
    assert "full_cycle" not in summarize(unbroken)
    (fault,) = violations(evaluate(asking(139, charge_time=100), unbroken.paths))
    assert "when its robot goes to charge" in fault
    found = plan(asking(139, charge_time=100), iterations=10)
    assert 100 < summarize(found)["full_cycle"]["targets"][2]["longest_wait"] <= 139


def test_laps_fill_a_charge():
    places, robot = [(0, 0), (30, 0), (30, 30), (0, 30)], {"home": (0, -5), "endurance": 420}
    unbroken = plan(scenario_at(places, 2, robot), iterations=6)
    scenario = replace(unbroken.scenario, robot=replace(unbroken.scenario.robot, charge_time=900))
    before, after = (
        summarize(found)
        for found in (evaluate(scenario, unbroken.paths), plan(scenario, iterations=20))
    )
    assert before["robots"][0]["flight_time"] < 0.8 * 378
    assert 0.97 * 378 < after["robots"][0]["flight_time"] <= 378
    assert after["full_cycle"]["cost"] < 0.95 * before["full_cycle"]["cost"]


@pytest.mark.parametrize("rates", [[[0]], [[-3]], [[0, 1], [0, 0]], [[-0.1, 2], [-2, -0.3]]])
def test_errors_are_averaged_between_the_steps_too(rates):
    """Against the same process in 400 steps for each one, read at every 400th."""
    fine, size = expm(np.array(rates) / 400), len(rates)
    powers = [np.linalg.matrix_power(fine, k) for k in range(400)]
    noise = sum(power @ power.T for power in powers) / 400

    def plan_with(A, Q, path):
        target = Target("a", (0, 0), 1, A=A, Q=Q, H=np.eye(1, size), R=0.05)
        return evaluate(Scenario(1, Robot(1), [target]), [path])

    coarse = plan_with(powers[-1] @ fine, noise, [(0, 0), NOWHERE])
    finely = covariances(plan_with(fine, 1 / 400, [(0, 0), *[NOWHERE] * 799]), "a")
    assert outlook(coarse).errors[0] ** 2 == pytest.approx(finely.mean(axis=0).diagonal(), rel=4e-3)


def test_a_fields_full_cycle_is_that_of_a_gaussian_process():
    field = Field(4, 0.2, 20, 0.3, area=[(0, -1), (6, -1), (6, 1), (0, 1)])
    robot = Robot(1, home=(-4, 0), endurance=70, reserve=0, charge_time=40)
    found = outlook(evaluate(Scenario(1, robot, field=field), [SHUTTLE]))
    way = [(-x, 0) for x in range(5)]
    cycle = np.vstack([*[np.roll(SHUTTLE, -3, axis=0)] * 5, way, [NOWHERE] * 39, way[:0:-1]])
    assert found.cycles == [len(cycle)]
    places, times = np.tile(cycle, (2, 1)), np.arange(2.0 * len(cycle))
    cells = np.array([(x, y) for x in np.arange(0.25, 6, 0.5) for y in (-0.75, -0.25, 0.25, 0.75)])
    readings = covariance(field, 0, times, places, times, places) + 0.09 * np.eye(len(times))

    def variance(now):
        past = times <= now
        cross = covariance(field, 0, times[past], places[past], np.full(len(cells), now), cells)
        known = cross * np.linalg.solve(readings[np.ix_(past, past)], cross)
        return field.variance[0] - known.sum(axis=0).mean()

    last = times[len(cycle) :]
    assert found.cost == pytest.approx(np.mean([*map(variance, last)]), rel=0.005)
    assert found.errors[0] ** 2 == pytest.approx(np.mean([*map(variance, last + 0.5)]), rel=0.005)


def test_where_discs_overlap_the_cost_for_a_plain_sensor_is_given_too():
    hover = summarize(evaluate(scenario_at([(0, 0), (0.5, 0)]), [[(0.2, 0)]]))
    assert hover["cost"] and hover["plain_sensor_cost"] is None
    assert "With one plain sensor" in summary_text(hover)
    assert "plain_sensor_cost" not in summarize(evaluate(scenario_at([(0, 0), (6, 0)]), [SHUTTLE]))
