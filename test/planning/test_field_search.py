import threading

import numpy as np
import pytest
import shapely

from sdppm_ros import InputError, Robot, Scenario, Site, evaluate, plan, violations
from sdppm_ros.model.field import Field
from sdppm_ros.planning.search.field.surrogate import FieldSurrogate
from sdppm_ros.tools.report.summary import summarize, summary_text

LAKE = shapely.Point(0, 0).buffer(100, quad_segs=40)
SITE = Site([shapely.Point(20, 10).buffer(25)], LAKE)
FIELD = Field(length_scale=90, drift=0.02, time_constant=1500, noise=0.3, shared=0.2)
ROBOTS = {
    "acceleration": Robot(1.5, max_acceleration=0.1, clearance=3),
    "turns": Robot(1.5, drive="differential", max_turn_rate=0.1),
    "both": Robot(1.5, 0.15, "differential", 0.15, clearance=3),
}


@pytest.mark.parametrize("limits", ROBOTS)
def test_on_a_lake_with_an_island_the_plan_is_valid_and_beats_the_lawnmower(limits):
    seen = []
    best = plan(
        Scenario(3, ROBOTS[limits], site=SITE, field=FIELD), iterations=3, on_plan=seen.append
    )
    assert [violations(each) for each in seen] == [[]] * len(seen)
    summary = summarize(best)
    assert best.cost < 0.98 * summary["patrol_cost"]
    assert "less than the best lawnmower's" in summary_text(summary)


def test_a_short_battery_shortens_the_lap():
    robot = Robot(1.5, home=(-90, 0), endurance=260)
    best = plan(Scenario(3, robot, site=SITE, field=FIELD), iterations=4)
    assert violations(best) == []
    assert best.cost < 0.9 * evaluate(best.scenario, [[robot.home]]).cost


def test_a_heavy_zone_draws_the_path_and_the_same_seed_gives_the_same_plan():
    zone = shapely.box(30, 30, 60, 60)
    field = Field(60, 0.02, 900, 0.3, area=LAKE, zones=[{"area": zone, "weight": 500}])
    first, again = (plan(Scenario(3, Robot(1.5), field=field), iterations=3) for _ in range(2))
    assert np.array_equal(first.paths[0], again.paths[0])
    assert shapely.contains_xy(zone.buffer(10), *first.paths[0].T).mean() > 0.5


def test_a_cancelled_search_still_has_a_plan_and_the_papers_search_is_refused():
    scenario, cancel = Scenario(3, Robot(1.5), site=SITE, field=FIELD), threading.Event()
    best = plan(scenario, on_plan=lambda _: cancel.set(), cancel=cancel)
    assert (best.search.stop_reason, violations(best)) == ("cancelled", [])
    with pytest.raises(InputError, match=r"paper's search.*field"):
        plan(scenario, search="paper")


def test_the_surrogate_is_near_the_cost_and_its_gradient_is_its_own():
    scenario = Scenario(3, Robot(1.5), site=SITE, field=FIELD)
    turns = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    path = 70 * np.column_stack([np.cos(turns), np.sin(turns)])
    cost = FieldSurrogate(scenario).warm_cost(3)
    for _ in range(8):
        value, gradient = cost(path)
        slope = gradient()
    assert value == pytest.approx(evaluate(scenario, [path]).cost, rel=0.03)
    move = 0.1 * slope / np.abs(slope).max()
    up, down = ([cost(path + sign * move)[0] for _ in range(8)][-1] for sign in (1, -1))
    assert np.vdot(slope, move) == pytest.approx((up - down) / 2, rel=0.01)
