import math

import numpy as np
import pytest
from scipy.optimize import minimize

from sdppm_ros.control.mpc import SETTLING, STEPS, DifferentialMpc, HolonomicMpc, roll_out
from sdppm_ros.control.vehicle import Limits, Pose

STEP = 0.125


def test_unicycle_derivative_matches_finite_differences():
    commands = np.random.default_rng(0).uniform(-1, 1, 2 * STEPS)
    nudges = 1e-6 * np.eye(2 * STEPS)
    by_difference = [
        (roll_out(commands + d, 0.7, STEP)[0] - roll_out(commands - d, 0.7, STEP)[0]).T.ravel()
        for d in nudges
    ]
    derivative = roll_out(commands, 0.7, STEP)[2]
    assert derivative == pytest.approx(np.transpose(by_difference) / 2e-6, abs=1e-8)


def test_unicycle_at_a_steady_turn_draws_a_circle():
    positions, headings, _ = roll_out(np.repeat([1.0, 0.5], STEPS), 0.0, STEP)
    assert np.linalg.norm(positions - [0, 2], axis=1) == pytest.approx(2, abs=1e-3)
    assert headings[-1] == pytest.approx(0.5 * STEPS * STEP)


def test_holonomic_command_solves_the_stated_problem():
    """Along a line, where the limits are plain bounds, against SciPy's SLSQP."""
    limits, start = Limits(speed=2.0, tolerance=0.6, acceleration=1.5), 1.0
    reference = np.minimum(0.1 + 1.8 * STEP * np.arange(STEPS + 1), 1.6)

    def cost(v):
        late = STEP * np.cumsum(v) - reference[1:]
        return late @ late + SETTLING**2 * ((v - np.diff(reference) / STEP) ** 2).sum()

    def slack(v):
        changes = np.diff(v, prepend=start)
        return np.append(1.5 * STEP - changes, 1.5 * STEP + changes)

    best = minimize(
        cost, np.ones(STEPS), bounds=[(-2, 2)] * STEPS, constraints={"type": "ineq", "fun": slack}
    ).x
    mpc = HolonomicMpc(limits, STEP, np.array([start, 0.0]))
    line = np.column_stack([reference, np.zeros(STEPS + 1)])
    assert mpc.command(Pose(0, 0), line, line, STEP).forward == pytest.approx(best[0], abs=5e-3)
    assert mpc.prediction[1:, 0] == pytest.approx(STEP * np.cumsum(best), abs=5e-3)


def test_holonomic_command_is_in_the_body_frame():
    east = np.tile([1.0, 0.0], (STEPS + 1, 1))
    mpc = HolonomicMpc(Limits(0.5, 0.15), STEP, np.zeros(2))
    command = mpc.command(Pose(0, 0, yaw=math.pi / 2), east, east, 0.1)
    assert (command.forward, command.left, command.turn) == pytest.approx((0, -0.5, 0), abs=0.02)


@pytest.mark.parametrize("turn_rate", [None, 1.2])
def test_limits_hold_exactly_for_any_reference(turn_rate):
    random, limits = np.random.default_rng(1), Limits(0.5, 0.15, 0.4, turn_rate)
    mpc = (DifferentialMpc if turn_rate else HolonomicMpc)(limits, STEP, np.zeros(2))
    last = np.zeros(2)
    for tick in range(300):
        if tick % 30 == 0:
            reference = random.normal(0, 3, 2) + random.normal(0, 0.3, (STEPS + 1, 2))
        command = mpc.command(Pose(0, 0), reference, reference, 0.1)
        velocity = np.array([command.forward, command.left])
        assert np.linalg.norm(velocity) <= 0.5 + 1e-12
        assert np.linalg.norm(velocity - last) <= 0.04 + 1e-12
        assert abs(command.turn) <= (turn_rate or 0)
        assert turn_rate is None or (command.forward >= 0 and command.left == 0)
        last = velocity
