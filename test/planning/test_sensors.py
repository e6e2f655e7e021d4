"""Planning for sensors that are not the paper's disc."""

from dataclasses import replace

import numba
import numpy as np
import pytest
import shapely

from sdppm_ros import NoPlanError, Site, evaluate, plan, violations
from sdppm_ros.planning.constraints.constraint_set import ConstraintSet
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.problem.extraction import find_readings
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.problem.sensor_kernel import quality
from sdppm_ros.planning.search.patrol import patrol
from sdppm_ros.planning.solvers import lower
from support.reference import example, plan_cost, scenario_at

FALLOFFS = ["quadratic", "gaussian", "flat", (1, 1, 0.5, 0), (0.9, 0.4, 0.3, 0.25)]
TRIANGLE = [(0, 0), (9, 0), (4, 7)]


@numba.njit
def kernel(discs, square, smooth):
    return quality(discs, 0, square, smooth)


def problem_of(scenario):
    return RobotProblem(Roadmap(scenario))


@pytest.mark.parametrize("falloff", FALLOFFS)
def test_the_kernel_equals_the_model_and_its_derivatives_their_differences(falloff):
    problem = problem_of(scenario_at([(0, 0)], 3.0, each={0: {"falloff": falloff}}))
    for distance in (0.1, 0.6, 0.9, 1.1, 1.5, 2.1, 2.9):
        square, exact = distance**2, problem.targets[0].quality((distance, 0))
        assert kernel(problem.discs, square, False)[0] == pytest.approx(exact, abs=1e-8)
        here, above, below = (kernel(problem.discs, square + h, True) for h in (0, 1e-6, -1e-6))
        assert here[0] == pytest.approx(exact, abs=0.07)
        assert here[1:] == pytest.approx(np.subtract(above, below)[:2] / 2e-6, abs=1e-5)


@pytest.mark.parametrize("falloff", FALLOFFS[1:])
def test_both_lower_levels_find_the_same_optimum(falloff):
    scenario = scenario_at(TRIANGLE, 3.0, each={k: {"falloff": falloff} for k in range(3)})
    problem, start = problem_of(scenario), patrol(scenario)
    path = problem.to_steps(start.paths[0])
    schedule = ConstraintSet(problem).extract_schedule(path, np.ones(len(path), dtype=bool))
    native, conic = (lower.solve(solver, problem, schedule) for solver in ("native", "clarabel"))
    ours, theirs = (evaluate(scenario, [problem.to_metres(s.path)]).cost for s in (native, conic))
    assert theirs <= conic.value * (1 + 1e-6) <= start.cost * (1 + 1e-5)
    assert ours == pytest.approx(theirs, rel=1e-4 if isinstance(falloff, str) else 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "with_discs"), [("gauss10", 3.483), ("flat10", 2.710), ("racks12", 2.496)]
)
def test_the_real_sensor_beats_the_best_plain_disc(name, with_discs):
    found = plan(example(name), iterations=12)
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)
    assert found.cost < with_discs
    assert not violations(found)


@pytest.mark.parametrize(
    ("search", "solver"), [("fast", "native"), ("fast", "clarabel"), ("paper", "clarabel")]
)
def test_every_search_keeps_a_margin_from_rims_and_shadows(search, solver):
    keys = {"falloff": "flat", "line_of_sight": True}
    each = {0: keys, 1: keys, 2: keys | {"facing": 1.5, "view_angle": 1.0}}
    site = Site(walls=(shapely.box(0.5, -2, 1, 1.5),))
    scenario = scenario_at(TRIANGLE, 3.0, each=each, site=site)
    found = plan(scenario, iterations=2, search=search, solver=solver)
    assert found.cost == pytest.approx(plan_cost(found), rel=1e-8)
    problem = problem_of(scenario)
    path = problem.to_steps(found.paths[0])
    counted = find_readings(problem, path, np.zeros(len(path), dtype=bool), 0.0)
    for error in 0.08 * np.exp(1j * np.arange(6)):
        flown = found.paths[0] + (error.real, error.imag)
        for target, steps in zip(
            scenario.targets, np.split(counted.steps, counted.starts[1:-1]), strict=True
        ):
            assert target.quality(flown[steps]).min() == 1
        assert evaluate(scenario, [flown]).cost < 1.1 * found.cost


def test_a_target_that_no_reachable_place_sees_is_named():
    box = shapely.box(8, -1, 10, 1) - shapely.box(8.5, -0.5, 9.5, 0.5)
    each = {1: {"line_of_sight": True}}
    scenario = scenario_at(TRIANGLE, 3.0, each=each, site=Site(walls=(box,)))
    with pytest.raises(NoPlanError, match=r"'t1' cannot be seen.*behind a wall"):
        plan(scenario, iterations=1)
    each = {1: {"line_of_sight": True, "A": 0.9, "optional": True}}
    assert plan(scenario_at(TRIANGLE, 3.0, each=each, site=scenario.site), iterations=1)


def test_a_plain_sensors_plan_goes_to_each_of_three_close_targets():
    every = scenario_at([(0, 0), (0.6, 0), (0.3, 0.5)], radius=2)
    plain = replace(every, plain_sensor=True)
    assert evaluate(plain, plan(every, iterations=2).paths).cost == np.inf
    found = plan(plain, iterations=3)
    nearest = np.linalg.norm(found.paths[0][:, None] - plain.positions, axis=2).argmin(axis=1)
    assert set(nearest) == {0, 1, 2}
    assert max(found.costs) < 1.3 * min(found.costs)


def test_each_robot_of_a_team_plans_for_its_own_camera():
    each = {k: {"radius": None, "field_of_view": np.pi / 2, "falloff": "flat"} for k in range(4)}
    robot = {"count": 2, "altitude": (1, 6)}
    found = plan(scenario_at([(0, 0), (8, 0), (50, 0), (58, 0)], 1, robot, each), iterations=10)
    assert len(found.paths[0]) >= 12
    assert len(found.paths[1]) == 1  # from 6 m up, one place sees both
