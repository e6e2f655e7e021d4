"""The cost and the waits over a sortie and a charge, against a filter run step by step."""

from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros import evaluate, plan, violations
from sdppm_ros.tools.report.summary import summarize, summary_text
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
    assert f"full cycle of {len(cycle)} s" in summary_text(summary)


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
