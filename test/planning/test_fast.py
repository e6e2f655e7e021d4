import threading
from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros import InputError, NoPlanError, Robot, evaluate, plan, violations
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.search.incumbent import Incumbent
from sdppm_ros.planning.search.patrol import patrol
from support.reference import example, plan_cost, qualities, scenario_at

# The cheapest plans that an independent prototype found in minutes.
PROTOTYPE = {"paper3": 54.8403, "paper7": 648.232, "mixed6": 23.0899, "overlap12": 62.6166}
PROTOTYPE |= {"intel8": 3.56586, "hotspots20": 18.9645, "worst6": 5.90507, "team54": 10.7625}
ITERATIONS = {"mixed6": 80, "worst6": 100, "team54": 100}


@pytest.mark.parametrize("name", PROTOTYPE)
@pytest.mark.slow
def test_plans_are_as_good_as_the_prototypes(name):
    seen, good_enough = [], threading.Event()

    def note(better):
        seen.append(better)
        if better.cost < 1.008 * PROTOTYPE[name]:
            good_enough.set()

    most = ITERATIONS.get(name, 20)
    found = plan(example(name), iterations=most, on_plan=note, cancel=good_enough)
    assert found.cost < 1.01 * PROTOTYPE[name]
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)
    assert seen[-1] is found
    assert not any(map(violations, seen))


def test_the_patrol_has_the_best_common_hover():
    assert patrol(example("intel8")).cost == pytest.approx(5.519, rel=1e-3)


def test_seed_and_iterations_fix_the_plan_for_any_threads():
    one, two, other = (
        plan(example("intel54"), iterations=4, seed=seed, threads=threads).paths[0]
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    )
    assert np.array_equal(one, two)
    assert not np.array_equal(one, other)


def test_the_search_stops_by_itself_once_it_has_stalled():
    assert not violations(plan(scenario_at([(0, 0), (4, 0)]), iterations=10**9))


def test_one_waypoint_serves_overlapping_discs():
    found = plan(scenario_at([(0, 0), (0.6, 0), (0.3, 0.5)], radius=2), iterations=5)
    assert len(found.paths[0]) == 1


def test_a_longer_lap_must_gain_a_thousandth():
    scenario = scenario_at([(0, 0)], each={0: {"A": 0.0, "Q": 1, "R": 1}})
    incumbent = Incumbent(Roadmap(scenario))
    incumbent.offer_paths([np.array([(0.05, 0)])])
    incumbent.offer_paths([np.array([(0.04, 0)] * 2)])
    assert len(incumbent.result().paths[0]) == 1
    incumbent.offer_paths([np.zeros((3, 2))])  # 0.125% under the first, but 0.08% under the second
    assert len(incumbent.result().paths[0]) == 2


def test_a_path_that_breaks_a_limit_is_never_kept():
    incumbent = Incumbent(Roadmap(scenario_at([(0, 0), (5, 0)])))
    incumbent.offer_paths([np.array([(0.0, 0), (5, 0)])])
    with pytest.raises(NoPlanError):
        incumbent.result()


@pytest.fixture(scope="module", params=["hotspots20", "walls10"])
def old(request):
    return plan(example(request.param), iterations=8)


@pytest.mark.parametrize("change", ["added", "moved", "removed"])
def test_a_changed_scenario_starts_from_the_old_plan(old, change):
    scenario = old.scenario
    *others, last = scenario.targets
    place = scenario.targets[4].position + np.array([2, -2]) * last.radius
    extra = {"added": [last, last.placed("new", place)], "moved": [last.placed(last.name, place)]}
    changed, seen = replace(scenario, targets=others + extra.get(change, [])), []
    plan(changed, iterations=1, start=old, on_plan=seen.append)
    gaps = np.linalg.norm(old.paths[0][:, None] - seen[0].paths[0], axis=2).min(axis=1)
    assert (gaps < 1e-9).mean() > 0.3
    assert seen[0].cost < patrol(changed).cost


def test_an_old_plan_that_no_longer_fits_is_set_aside():
    old = plan(example("paper3"), iterations=1)
    assert not violations(plan(replace(old.scenario, robot=Robot(0.2)), iterations=1, start=old))


def test_each_target_counts_only_its_own_robots_readings():
    scenario = scenario_at([(0, 0), (0.5, 0)], robot={"count": 2})
    shared = evaluate(scenario, [[(0, 0)], [(0, 0)]], [0, 1])
    assert shared.cost == pytest.approx(plan_cost(shared))
    assert evaluate(scenario, [[(0, 0)], [(9, 9)]], [0, 1]).cost == np.inf


def test_a_team_divides_by_cost_and_not_by_distance():
    places = [(0, 0), (3, 0), (6, 0), (30, 0), (33, 0)]
    found = plan(scenario_at(places, robot={"count": 2}, each={0: {"Q": 10}}), iterations=10)
    assert found.owners.count(found.owners[0]) == 1
    assert qualities(found.scenario.targets[0], found.paths[found.owners[0]]).min() > 0.99


def test_the_fast_search_runs_on_a_conic_solver():
    found = plan(example("paper3"), solver="clarabel", iterations=2)
    assert found.cost < 0.95 * patrol(found.scenario).cost


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (scenario_at([]), {}, "no targets"),
        (scenario_at([(0, 0), (1e6, 0)]), {}, "max_speed.*step_time"),
        (scenario_at([(0, 0)]), {"solver": "claribel"}, "Did you mean 'clarabel'"),
        (scenario_at([(0, 0)]), {"time_limit": float("nan")}, "time_limit"),
        (scenario_at([(0, 0)]), {"iterations": 0}, "iterations"),
    ],
)
def test_bad_requests_name_their_cause(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        plan(scenario, **options)


def test_an_error_that_overflows_between_visits_is_no_plan(monkeypatch):
    monkeypatch.setattr("sdppm_ros.planning.budget.EXTENDED_ITERATIONS", 5)
    scenario = scenario_at([(0, 0), (500, 0)], each={0: {"A": 3.0}})
    with pytest.raises(NoPlanError, match=r"target 't0'.*grows past"):
        plan(scenario, iterations=1)


def test_a_warm_start_survives_an_old_lap_that_now_reads_nothing():
    places, robot = [(0, 0), (0.5, 0), (9, 0)], {"count": 3, "separation": 0}
    old = evaluate(scenario_at(places, 1, robot), [[(0.3, 0)], [(0.5, 0)], [(9, 0)]], [0, 1, 2])
    assert not violations(plan(replace(old.scenario, plain_sensor=True), start=old, iterations=1))
