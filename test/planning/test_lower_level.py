"""The two lower levels against each other, the paper's per-step SDP, and the Kalman filter."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, Target
from sdppm_ros.planning.constraints.constraint_set import ConstraintSet
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.problem.schedule import MARGIN
from sdppm_ros.planning.search.paper.timing import schedule_of
from sdppm_ros.planning.search.patrol import patrol
from sdppm_ros.planning.solvers import lower
from support.reference import example, kalman_cost, qualities, steps_of


def problem_of(scenario):
    return RobotProblem(Roadmap(scenario))


def scheduled_cost(problem, schedule, path):
    """The Kalman filter's cost on a path, with γ = 0 off the schedule."""
    costs = []
    for i, target in enumerate(problem.targets):
        steps = schedule.steps[schedule.starts[i] : schedule.starts[i + 1]]
        gammas = np.zeros(len(path))
        gammas[steps] = qualities(target, problem.to_metres(path))[steps]
        costs.append(kalman_cost(target, gammas))
    return max(costs) if problem.worst else sum(costs)


def random_problem(seed, objective):
    """A few targets of mixed models, and a schedule with dwells, revisits and tight legs."""
    rng, targets = np.random.default_rng(seed), []
    for i in range(rng.integers(2, 6)):
        size = rng.integers(1, 4)
        A, root = rng.normal(size=(2, size, size))
        A *= rng.choice([0.9, 1.0, 1.08]) / np.abs(np.linalg.eigvals(A)).max()
        H = rng.normal(size=(rng.integers(1, size + 1), size))
        model = {"A": A, "Q": 0.05 * (root @ root.T + np.eye(size)), "H": H}
        noise, weight = 10 ** rng.uniform(-1, 1, len(H)), rng.uniform(0.5, 2, size)
        place, radius = rng.uniform(0, 6, 2), rng.uniform(0.7, 1.5)
        targets.append(Target(f"t{i}", place, radius, **model, R=noise, weight=weight))
    problem = problem_of(Scenario(1.0, Robot(1.0), targets, objective=objective))
    order = [*rng.permutation(len(targets)), *rng.integers(len(targets), size=rng.integers(3))]
    sequence = np.repeat(order, rng.integers(3, 6, len(order)))
    ways = np.hypot(*steps_of(problem.discs[sequence, :2]).T)
    legs = np.maximum(1, np.ceil(ways - 1.0)).astype(int)
    return problem, schedule_of(problem, tuple(sequence), legs)


@pytest.mark.parametrize("objective", ["sum", "worst"])
def test_the_native_solver_equals_clarabel_on_random_schedules(objective):
    skipped = [seed for seed in range(12) if not equals_clarabel(seed, objective)]
    print("Clarabel's value was inexact for the seeds", skipped)
    assert len(skipped) <= 3


def equals_clarabel(seed, objective):
    """Check the native solver. Returns whether Clarabel's own value was exact enough to compare."""
    problem, schedule = random_problem(seed, objective)
    native, conic = (lower.solve(solver, problem, schedule) for solver in ("native", "clarabel"))
    assert schedule.overshoot(native.path) < MARGIN
    assert native.value == pytest.approx(scheduled_cost(problem, schedule, native.path), rel=1e-8)
    exact = scheduled_cost(problem, schedule, conic.path)
    is_exact = conic.value == pytest.approx(exact, rel=1e-7)
    if is_exact:
        assert native.value == pytest.approx(conic.value, rel=1e-6)
    assert native.value <= exact * (1 + 1e-7)
    return is_exact


@pytest.mark.parametrize(
    "name", ["mixed6", "worst6", "unstable15", "yard4", "walls10", "hotspots20"]
)
def test_the_sdp_is_tight_and_the_native_solver_agrees(name):
    problem = problem_of(example(name))
    path = problem.to_steps(patrol(example(name)).paths[0])
    schedule = ConstraintSet(problem).extract_schedule(path, np.ones(len(path), dtype=bool))
    native, conic = (lower.solve(solver, problem, schedule) for solver in ("native", "clarabel"))
    assert conic.value == pytest.approx(scheduled_cost(problem, schedule, conic.path), rel=1e-6)
    assert native.value == pytest.approx(conic.value, rel=1e-6)
    assert native.value < 0.999 * scheduled_cost(problem, schedule, path)


def test_revisits_that_lie_outside_the_band_still_reach_the_optimum():
    sequence = np.repeat([0, 1, 2, 0, 3, 2, 1, 3], 8)
    problem = problem_of(replace(example("yard4"), robot=Robot(0.5)))
    ways = np.hypot(*steps_of(problem.discs[sequence, :2]).T)
    schedule = schedule_of(problem, tuple(sequence), np.maximum(1, np.ceil(ways - 2.5)).astype(int))
    native, conic = (lower.solve(solver, problem, schedule) for solver in ("native", "clarabel"))
    assert native.value == pytest.approx(conic.value, rel=1e-6)


def per_step_sdp(scenario, b):
    """The SDP as the paper states it, with two matrix variables for every target and step."""
    period = b.shape[1]
    s, cost, limits = cp.Variable((period, 2)), 0, []
    for k in range(period):
        limits.append(cp.norm(s[k] - s[k - 1]) <= scenario.step_length)
    for t, senses in zip(scenario.targets, b, strict=True):
        P, unit = np.linalg.inv(t.Q), np.eye(t.size)
        Pi = [cp.Variable(unit.shape, symmetric=True) for _ in senses]
        for k, sensed in enumerate(senses):
            Gamma, gamma = cp.Variable(unit.shape, symmetric=True), cp.Variable(nonneg=True)
            reach = 1 - cp.sum_squares(s[k] - t.position) / t.radius**2 if sensed else 0
            G = t.H.T @ np.linalg.inv(t.R) @ t.H
            top, bottom = [P - Pi[k] + gamma * G, P @ t.A], [t.A.T @ P, Pi[k - 1] + t.A.T @ P @ t.A]
            limits += [gamma <= reach, cp.bmat([top, bottom]) >> 0]
            limits.append(cp.bmat([[Gamma, unit], [unit, Pi[k]]]) >> 0)
            cost += cp.trace(np.diag(t.weight) @ Gamma) / period
    return cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize(("solver", "tolerance"), [("clarabel", 1e-5), ("scs", 1e-3)])
def test_the_collapsed_sdp_equals_the_per_step_one(solver, tolerance):
    mixed = example("mixed6")
    scenario = replace(mixed, targets=[mixed.targets[i] for i in (0, 2, 3)])
    problem, b = problem_of(scenario), np.zeros((3, 15), dtype=bool)
    b[0, [0, 1, 2]] = b[1, [4, 5]] = b[2, [10, 11]] = True
    schedule = schedule_of(problem, (0, 0, 0, 1, 1, 2, 2), np.array([1, 1, 2, 1, 5, 1, 4]))
    solution = lower.solve(solver, problem, schedule)
    assert solution.value == pytest.approx(per_step_sdp(scenario, b), rel=tolerance)
    assert np.hypot(*steps_of(solution.path).T).max() <= 1


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_a_schedule_that_cannot_be_flown_has_no_solution(solver):
    problem = problem_of(example("paper3"))
    assert (
        lower.solve(solver, problem, schedule_of(problem, (0, 1, 2), np.array([2, 2, 2]))) is None
    )


def test_the_native_solver_gives_up_only_above_the_cutoff():
    problem, schedule = random_problem(0, "sum")
    value = lower.solve("native", problem, schedule).value
    assert lower.solve("native", problem, schedule, cutoff=0.99 * value) is None
    assert lower.solve("native", problem, schedule, cutoff=1.001 * value) is not None


def test_a_large_solve_stops_when_its_time_is_up():
    targets = [Target(str(x), (x, 0), 50, A=1, Q=0.01, R=1) for x in (0, 200)]
    problem = problem_of(Scenario(1.0, Robot(1.0), targets, objective="worst"))
    schedule = schedule_of(problem, (0,) * 300 + (1,) * 300, np.tile([1] * 299 + [150], 2))
    assert lower.solve("native", problem, schedule, seconds=0.0) is None
    assert lower.solve("native", problem, schedule, seconds=600.0) is not None
