import itertools
import threading

import numpy as np
import pytest

from sdppm_ros import InputError, Robot, Scenario, Target, plan, violations
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.search.paper.sequences import leg_steps, legs_of, sequences
from sdppm_ros.planning.search.paper.timing import schedule_of
from support.reference import example, plan_cost, scenario_at, steps_of


def test_the_papers_worked_example():
    targets = [Target(str(y), (0, y), 0.3, A=1.1, Q=0.1, R=1) for y in (0, 1)]
    problem = RobotProblem(Roadmap(Scenario(1.0, Robot(0.3), targets)))
    xi = leg_steps(np.array([[0, 1], [1, 0]]) / 0.3, np.ones(2))
    assert xi.tolist() == [[1, 2], [2, 1]]
    schedule = schedule_of(problem, (0, 0, 1), legs_of((0, 0, 1), xi))
    assert len(schedule.guess) == 5
    assert [list(b) for b in np.split(schedule.steps, schedule.starts[1:-1])] == [[0, 1], [3]]


def test_the_queue_gives_every_cycle_once_and_shortest_first():
    xi = np.array([[1, 2, 3], [2, 1, 2], [3, 2, 1]])

    def canonical(sequence):
        return min(sequence[k:] + sequence[:k] for k in range(len(sequence)))

    popped = list(
        itertools.takewhile(lambda s: legs_of(s, xi).sum() <= 10, sequences(xi, (0, 1, 2)))
    )
    every = {
        canonical(sequence)
        for length in range(3, 9)
        for sequence in itertools.product(range(3), repeat=length)
        if len(set(sequence)) == 3 and legs_of(sequence, xi).sum() <= 10
    }
    assert sorted(map(canonical, popped)) == sorted(every)
    periods = [legs_of(sequence, xi).sum() for sequence in popped]
    assert periods == sorted(periods)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        *itertools.product(["paper7", "mixed6", "unstable15"], ["clarabel", "scs"]),
        ("overlap12", "clarabel"),
    ],
)
@pytest.mark.slow
def test_one_iteration_gives_a_valid_plan_with_its_true_cost(name, solver):
    found = plan(example(name), search="paper", solver=solver, iterations=1)
    assert not violations(found)
    assert np.hypot(*steps_of(found.paths[0]).T).max() <= found.scenario.step_length
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)


def test_later_sequences_give_better_plans():
    options = {"search": "paper", "solver": "native"}
    first, later = (plan(example("intel8"), iterations=n, **options) for n in (1, 12))
    assert later.cost < 0.98 * first.cost


def test_a_schedule_that_only_grazes_the_rims_is_lengthened_further():
    assert plan(example("paper7"), search="paper", iterations=1).cost < 1.1 * 652


@pytest.mark.parametrize("search", ["paper", "fast"])
@pytest.mark.parametrize(
    "places",
    [
        [(3, 4)],
        [(1, 1), (1, 1)],
        [(0, 0), (0.5, 0), (0, 0.7)],
        [(5e5, 4.6e6), (5e5 + 7, 4.6e6 + 2)],
    ],
    ids=["one target", "coincident", "overlapping", "UTM"],
)
def test_awkward_layouts(places, search):
    found = plan(scenario_at(places), search=search, iterations=3)
    assert not violations(found)
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)


@pytest.mark.parametrize("search", ["paper", "fast"])
def test_a_state_that_would_turn_in_step_with_the_lap_is_still_bounded(search):
    quarter = {"A": [[0, -1], [1, 0]], "H": [[1, 0]]}
    scenario = scenario_at([(0, 0), (1.9, 0)], radius=0.3, each={0: quarter, 1: quarter})
    found = plan(scenario, search=search, iterations=1)
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)


@pytest.mark.parametrize("search", ["paper", "fast"])
def test_cancelling_returns_the_plan_so_far(search):
    cancel, seen = threading.Event(), []

    def stop(first):
        seen.append(first)
        cancel.set()

    found = plan(example("paper7"), search=search, iterations=10**6, on_plan=stop, cancel=cancel)
    assert seen == [found]


@pytest.mark.parametrize("search", ["paper", "fast"])
def test_a_time_limit_ends_the_search_but_not_before_a_valid_plan(search):
    found = plan(example("hotspots20"), search=search, iterations=10**6, time_limit=1e-3)
    assert not violations(found)


def test_the_papers_search_keeps_an_acceleration_limit():
    assert not violations(plan(example("yard4"), search="paper", iterations=1))


def test_the_papers_search_refuses_a_team():
    with pytest.raises(InputError, match="one robot"):
        plan(example("team54"), search="paper")
