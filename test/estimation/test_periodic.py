import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from sdppm_ros import Target, evaluate
from sdppm_ros.estimation.periodic import (
    batched_variances,
    lap_covariances,
    mean_variances,
    target_cost,
)
from sdppm_ros.estimation.sensing import Sensing
from support.reference import example, kalman_cost, kalman_lap, plan_cost, precise_cost


def cost(gammas, **model):
    target = Target("t", (0, 0), 1, **{"Q": 0.1, "R": 1.0, **model})
    return target_cost(target, Sensing.from_lap(np.array(gammas, dtype=float))), target


def turning(angle, growth=1.0):
    cos, sin = math.cos(angle), math.sin(angle)
    return growth * np.array([[cos, -sin], [sin, cos]])


@pytest.mark.parametrize("name", ["paper3", "mixed6", "worst6", "intel8", "overlap12", "yard4"])
def test_the_cost_of_any_path_is_the_kalman_filters(name):
    scenario, rng = example(name), np.random.default_rng(0)
    path = np.vstack(
        [t.position + rng.normal(size=(5, 2)) * t.radius / 2 for t in scenario.targets]
    )
    plan = evaluate(scenario, [path])
    assert plan.cost == pytest.approx(plan_cost(plan), rel=1e-9)


@pytest.mark.parametrize("target", example("mixed6").targets, ids=lambda target: target.name)
def test_the_covariance_at_every_step_is_the_kalman_filters(target):
    gammas = np.zeros(23)
    gammas[[3, 4, 5, 16]] = 0.2, 1.0, 0.6, 0.4
    assert np.allclose(lap_covariances(target, gammas), kalman_lap(target, gammas), rtol=1e-8)


def test_models_that_are_nearly_alike_each_get_their_own_cost():
    gammas, A = [1, 0.5, *[0] * 9], np.array([[1, 1], [0, 1]], dtype=np.int32)
    for model in ({"A": A}, {"A": A.T}, {"A": A, "Q": 0.2}, {"A": A, "R": 3}):
        found, target = cost(gammas, weight=[1, 2], **model)
        assert found == pytest.approx(kalman_cost(target, gammas))


@pytest.mark.parametrize("noise", [1.0, 1e9])
def test_hovering_solves_the_algebraic_riccati_equation_however_slowly_it_settles(noise):
    found, t = cost([1], A=turning(0.3), H=[[1, 0]], R=noise)
    prior = solve_discrete_are(t.A.T, t.H.T, t.Q, t.R)
    assert found == pytest.approx(np.trace(np.linalg.inv(np.linalg.inv(prior) + t.G)), rel=1e-6)


def test_an_unseen_stable_state_has_its_own_spread():
    found, t = cost([0, 0], A=turning(0.3, 0.9))
    assert found == pytest.approx(np.trace(solve_discrete_lyapunov(t.A, t.Q)))
    assert cost([0], A=0.5)[0] == pytest.approx(0.1 / 0.75)


def test_a_long_blind_gap_of_an_unstable_state_that_is_not_normal_keeps_its_digits():
    gammas = [1, 0.5, 1, *[0] * 200]
    found, target = cost(gammas, A=[[1.1, 0], [1, 0.9]], H=[[0, 1]])
    assert found == pytest.approx(precise_cost(target, gammas, laps=12), rel=1e-7)


@pytest.mark.parametrize("A", [1.0, 1.1, turning(0.3)])
def test_a_lasting_state_that_is_never_seen_has_no_steady_state(A):
    assert cost([0, 0, 0], A=A)[0] == math.inf


@pytest.mark.parametrize("growth", [1.0, 1.05])
def test_a_state_that_turns_in_step_with_its_readings_has_no_steady_state(growth):
    model = {"A": turning(math.pi / 4, growth), "H": [[1, 0]]}
    assert cost([1, 0, 0, 0, 1, 0, 0, 0], **model)[0] == math.inf
    gammas = [1, 1, 0, 0, 0, 0, 0, 0]
    found, target = cost(gammas, **model)
    assert found == pytest.approx(kalman_cost(target, gammas))


@pytest.mark.parametrize("A", [1.5, [[1.5, 1], [0, 1.2]]])
def test_an_error_past_the_largest_number_is_infinite(A):
    assert cost([1, 1, *[0] * 5000], A=A)[0] == math.inf


def test_waits_and_stays_count_only_good_readings_round_the_lap():
    sensing = Sensing.from_lap(np.array([0.5, 0.01, 0, 0.2, 0, 0, 0, 0.04, 0.3, 0.9]))
    assert sensing.longest_wait() == 5
    assert dict(zip(*sensing.stays(), strict=True)) == {8: 2, 3: 0}


def test_a_batch_of_coupled_targets_costs_what_each_does_alone():
    rng, targets, sensings = np.random.default_rng(0), [], []
    for k in range(60):
        A, root = rng.normal(size=(2, 3, 3))
        A *= rng.choice([0.9, 1.0, 1.02, 1.3]) / np.abs(np.linalg.eigvals(A)).max()
        model = {"A": A, "Q": 0.1 * root @ root.T + 0.01 * np.eye(3), "H": rng.normal(size=(2, 3))}
        targets.append(Target(f"t{k}", (0, 0), 1, **model, R=[0.5, 2]))
        steps = np.sort(rng.choice(90, 3 + k % 2, replace=False))
        sensings.append(Sensing(90, steps, rng.uniform(0.1, 1, len(steps))))
    found = batched_variances(targets, sensings)
    assert 30 < len(found) < 60  # the most unstable are left to the square-root filter
    for k, variances in found.items():
        assert variances == pytest.approx(mean_variances(targets[k], sensings[k]), rel=1e-9)
