from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros.estimation.kalman import OBSERVATION_MODELS, Kalman
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.model.errors import NoPlanError
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.target import Target
from sdppm_ros.simulation import monte_carlo as module
from sdppm_ros.simulation.monte_carlo import monte_carlo

TARGETS = [
    Target("stable", (1, 0), 0.6, A=0.9, Q=0.3, R=2, mean=20, weight=3),
    Target("unstable", (0, 1), 0.6, A=1.1, Q=0.1, R=0.5, mean=-5),
    Target("coupled", (-1, 0), 0.9, A=[[1, 0.2], [0, 1]], Q=[0.01, 0.02], H=[[1, 0]], R=0.25),
    Target("unseen", (9, 9), 0.5, A=[0.8, 0.5], Q=1, R=[[2, 1], [1, 2]], weight=[1, 4]),
]


def circle_plan(period=20, targets=TARGETS, **keys):
    angles = np.linspace(0, 2 * np.pi, period, endpoint=False)
    path = 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])
    return evaluate(Scenario(1, Robot(1), targets, **keys), [path])


@pytest.mark.parametrize("model", OBSERVATION_MODELS)
@pytest.mark.parametrize("period", [20, 150])
def test_the_filter_makes_the_predicted_error(model, period):
    total, each = monte_carlo(circle_plan(period), 4000, 3, model)
    assert total.agrees
    for target in each:
        assert target.agrees
        assert target.simulated == pytest.approx(target.predicted, rel=0.04)


def test_drawing_a_long_gap_as_one_step_changes_no_error(monkeypatch):
    monkeypatch.setattr(module, "_MOST_DRAWS", 0)
    for target in monte_carlo(circle_plan(150), 3000, 3)[1]:
        assert target.agrees
        assert target.simulated == pytest.approx(target.predicted, rel=0.04)


def test_an_unstable_target_runs_past_where_its_state_would_lose_the_noise():
    total, _ = monte_carlo(circle_plan(targets=TARGETS[1:2]), 100, 100)
    assert total.simulated == pytest.approx(total.predicted, rel=0.05)


def test_a_filter_with_the_wrong_observation_model_is_caught(monkeypatch):
    monkeypatch.setattr(module, "Kalman", lambda target, _: Kalman(target, "attenuated"))
    assert not monte_carlo(circle_plan(), 500, 3, "calibrated")[0].agrees


def test_a_prediction_a_tenth_too_low_is_caught():
    plan = circle_plan()
    assert not monte_carlo(replace(plan, costs=0.9 * np.array(plan.costs)), 2000, 3)[0].agrees


def test_the_worst_objective_compares_the_worst_target():
    plan = circle_plan(objective="worst")
    total, _ = monte_carlo(plan, 500, 2)
    assert total.predicted == max(plan.costs) and total.agrees


def test_a_target_without_a_steady_state_is_named():
    with pytest.raises(NoPlanError, match="far"):
        monte_carlo(circle_plan(targets=[TARGETS[1].placed("far", (9, 9))]), 20, 1)
