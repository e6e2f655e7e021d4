"""Teams that charge in turn."""

import json
from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros import InputError, NoPlanError, evaluate, plan, violations
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.model.plan import Cover, Rota
from sdppm_ros.planning.cost.outlook import outlook
from sdppm_ros.tools.report.summary import summarize, summary_text
from support.reference import kalman_cost, qualities, scenario_at

PLACES = [(0, 0), (4, 6), (12, 0), (16, 6), (24, 0), (28, 6)]
TEAM = {"count": 3, "home": [(2, -5), (14, -5), (26, -5)], "endurance": 1000, "charge_time": 1000}


@pytest.fixture(scope="module")
def found():
    return plan(scenario_at(PLACES, robot=TEAM, each={0: {"max_wait": 300}}), iterations=6)


def test_a_rota_halves_the_cost_and_meets_a_wait_shorter_than_a_charge(found):
    together = replace(found, rota=None)
    assert not violations(found) and "goes to charge" in violations(together)[0]
    assert outlook(found).cost < 0.5 * outlook(together).cost and outlook(found).waits[0] <= 300
    assert "each is out for 900 s of every 1900 s" in summary_text(summarize(found))


def test_a_rota_is_stored_and_moved_with_its_plan(found):
    again = plan_from_json(plan_to_json(found.moved((50, -20), 1)))
    assert not violations(again) and outlook(again).cost == pytest.approx(outlook(found).cost, 0.01)
    document = json.loads(plan_to_json(found))
    document["rota"]["covers"][0]["paths"][0][0][0] += 9
    assert "at work, robot 0: max_speed" in violations(plan_from_json(json.dumps(document)))[0]
    document["rota"]["covers"].pop()
    with pytest.raises(InputError, match="rota: it has no cover by robots"):
        plan_from_json(json.dumps(document))


@pytest.mark.parametrize("keys", [["work"], ["work", "out", "period"]])
def test_a_stored_rota_with_no_time_to_work_is_refused(found, keys):
    document = json.loads(plan_to_json(found))
    document["rota"] |= dict.fromkeys(keys, 1e-9)
    with pytest.raises(InputError, match="rota: work is 1e-09 s"):
        plan_from_json(json.dumps(document))


def test_a_short_charge_is_not_worth_a_rota():
    assert not plan(scenario_at(PLACES, robot=TEAM | {"charge_time": 2}), iterations=2).rota


def test_a_wait_that_no_rota_meets_is_named_with_one_that_it_does():
    scenario = scenario_at(PLACES[:2], robot=TEAM | {"count": 2}, each={0: {"max_wait": 100}})
    with pytest.raises(NoPlanError, match=r"max_wait is 100 s, but it waits 1\d\d s"):
        plan(scenario, iterations=2)


def test_the_stated_cost_is_that_of_a_filter_run_over_the_timetable():
    """Two robots relieve each other on one shuttle, which each joins 4 m from its home."""
    homes, lap = [(-4, 0), (7, 0)], np.array([(x, 0.0) for x in (0, 1, 2, 3, 2, 1)])
    robot = {"count": 2, "home": homes, "endurance": 60, "charge_time": 40, "separation": 0}
    scenario = scenario_at([(0, 0), (3, 0)], robot=robot)
    covers = {
        (0,): Cover((lap, np.array(homes[1:])), (0, 0)),
        (1,): Cover((np.array(homes[:1]), lap), (1, 1)),
    }
    rota = replace(evaluate(scenario, [lap, lap]), rota=Rota(54, 45, 100, covers))
    away = np.full((6, 2), 1e3)  # 2 s to be given the lap, and 4 s to reach it
    turns = [[away, np.resize(np.roll(lap, -entry, axis=0), (39, 2)), away[:5]] for entry in (0, 3)]
    track = np.vstack([*turns[0], *turns[1]])
    for k, target in enumerate(scenario.targets):
        gammas = qualities(target, track)
        assert outlook(rota).costs[k] == pytest.approx(kalman_cost(target, gammas), rel=1e-8)
        assert np.diff(np.flatnonzero(np.tile(gammas, 2))).max() <= outlook(rota).waits[k] == 23


@pytest.mark.parametrize("max_wait", [None, 1000])
def test_shifts_shorter_than_a_lap_promise_no_max_wait(max_wait):
    homes, lap = [(-1, 0), (-1, 0)], np.array([(abs(x), 0.0) for x in range(-40, 40)])
    robot = {"count": 2, "home": homes, "endurance": 100, "charge_time": 40, "separation": 0}
    scenario = scenario_at([(5, 0)], robot=robot, each={0: {"max_wait": max_wait}})
    home = np.array(homes[:1])
    covers = {(0,): Cover((lap, home), (0,)), (1,): Cover((home, lap), (1,))}
    rota = replace(evaluate(scenario, [lap, lap]), rota=Rota(54, 45, 100, covers))
    assert outlook(rota).waits == [np.inf if max_wait else 50]
    assert any("no shift" in fault for fault in violations(rota)) == bool(max_wait)
