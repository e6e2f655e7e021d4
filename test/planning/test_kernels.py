"""The compiled costs and derivatives against the Kalman filter and finite differences."""

import itertools

import numba
import numpy as np
import pytest

from sdppm_ros import Target
from sdppm_ros.planning.cost.blocks import DecoupledBlocks, target_cost
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.geometry.tour import short_tour
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.search.fast.sequence_annealer import SequenceAnnealer
from sdppm_ros.planning.search.fast.surrogate import FLY_BYS, LEVELS
from support.reference import example, kalman_cost, precise_cost, qualities, scenario_at, steps_of

STEPS, PERIOD = np.array([2, 3, 4, 13, 14]), 21
GAMMAS = np.array([0.2, 0.9, 0.5, 0.3, 0.7])
TARGETS = [
    *example("mixed6").targets,
    example("paper3").targets[0],
    example("yard4").targets[0],
    Target(
        "split", (0, 0), 1, A=[[1, 0, 0.1], [0, 0.9, 0], [0, 0, 1]], Q=0.1, R=2, weight=[1, 2, 3]
    ),
]


def compiled(target, steps, gammas, period):
    blocks, count = DecoupledBlocks.of([target]), len(steps)
    slopes, hessian = np.zeros(count), np.zeros((count, count))
    scratch = (blocks.workspace(count), slopes, np.arange(count), hessian)
    return from_python(blocks, period, steps, gammas.copy(), *scratch), slopes, hessian


@numba.njit
def from_python(blocks, period, steps, gammas, work, slopes, rows, hessian):
    return target_cost(blocks, 0, period, steps, gammas, work, slopes, rows, hessian)


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.name)
def test_cost_gradient_and_hessian(target):
    def textbook(gammas):
        lap = np.zeros(PERIOD)
        lap[STEPS] = gammas
        return kalman_cost(target, lap)

    cost, slopes, hessian = compiled(target, STEPS, GAMMAS, PERIOD)
    assert cost == pytest.approx(textbook(GAMMAS), rel=1e-9)
    for j, nudge in enumerate(1e-4 * np.eye(len(STEPS))):
        difference = (textbook(GAMMAS + nudge) - textbook(GAMMAS - nudge)) / 2e-4
        assert slopes[j] == pytest.approx(difference, rel=1e-5, abs=1e-7 * cost)
        above, below = (compiled(target, STEPS, GAMMAS + n, PERIOD)[1] for n in (nudge, -nudge))
        assert np.allclose(hessian[j], (above - below) / 2e-4, atol=1e-3 * hessian.max())


def test_the_information_form_survives_a_long_gap_of_a_state_that_is_not_normal():
    target = Target("t", (0, 0), 1, A=[[1.1, 0], [1, 0.9]], Q=0.1, H=[[0, 1]], R=1)
    cost = compiled(target, np.arange(3), np.ones(3), 203)[0]
    assert cost == pytest.approx(precise_cost(target, [1, 1, 1, *[0] * 200], laps=12), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_tour_is_the_shortest(seed):
    points = np.random.default_rng(seed).random((8, 2))

    def length(order):
        return np.hypot(*steps_of(points[list(order)]).T).sum()

    tour = short_tour(points, np.empty((0, 0)), kicks=200)
    assert sorted(tour) == list(range(8))
    shortest = min(length((0, *rest)) for rest in itertools.permutations(range(1, 8)))
    assert length(tour) == pytest.approx(shortest)


def test_a_long_stay_with_a_sharp_sensor_does_not_overflow():
    target = Target("t", (0, 0), 1, A=1.05, Q=10, R=1e-6)
    lap = np.append(np.linspace(0.1, 1, 400), np.zeros(50))
    cost, slopes, _ = compiled(target, np.arange(400), lap[:400], len(lap))
    assert cost == pytest.approx(kalman_cost(target, lap), rel=1e-9)
    assert np.isfinite(slopes).all() and slopes.max() < 0


@pytest.mark.parametrize("falloff", ["quadratic", "gaussian"])
def test_the_surrogate_reads_wide_discs_as_a_straight_flight_does(falloff):
    """Its legs are whole steps long here, so that the surrogate model is exact."""
    places, hovers = np.array([(0, 0), (4, 0), (4, 3), (0, 3)]), np.array([0, 2, 0, 1])
    each = {k: {"falloff": falloff, "max_wait": 99} for k in range(4)}
    scenario = scenario_at(places, 4.5, each=each)
    annealer = SequenceAnnealer(RobotProblem(Roadmap(scenario)), np.random.default_rng(0))
    annealer.vary_model(1.0)
    team = annealer.start(laps=1)
    team.sequences[0, :5] = 4, *(np.arange(4) * LEVELS + FLY_BYS + hovers)
    annealer.merit(team)
    path = []
    for place, leg, hover in zip(places, steps_of(places), hovers, strict=True):
        path += [place] * hover + [*np.linspace(place, place + leg, abs(leg).sum(), endpoint=False)]
    costs = [kalman_cost(target, qualities(target, path)) for target in scenario.targets]
    assert team.scores[:4] == pytest.approx(costs, rel=1e-6)
