"""The attenuated filter's honesty when the position is noisy."""

import numpy as np
import pytest

from sdppm_ros.runtime.drops import DropLog
from sdppm_ros.runtime.monitor.health import statuses
from support.monitors import monitor_of, plant


def error_over_variance(is_stated, sensor):
    """The mean of error² / variance, with 0.3 m of noise in a disc of 2 m and a level of 20."""
    plan = plant(radius=2, mean=20, drift=0.05, noise=0.1, time_constant=500)
    monitor = monitor_of(plan, observation_model="attenuated", reading_topics=("probe",) * sensor)
    target, rng = plan.scenario.targets[0], np.random.default_rng(1)
    state, ratios = 20.0, []
    for now in range(1, 1500):
        state = 20 + target.A.item() * (state - 20) + rng.normal(0, target.Q.item() ** 0.5)
        true = rng.uniform(-1.2, 1.2, 2)
        z = float(np.sqrt(target.quality(true))) * state + rng.normal(0, 0.1)
        monitor.advance(now)
        (mean,), ((variance,),) = monitor.estimator.bank.estimate("gauge")
        ratios.append((mean - state) ** 2 / variance)
        covariance = 0.09 * np.eye(2) if is_stated else None
        monitor.add_pose(0, now, true + rng.normal(0, 0.3, 2), covariance=covariance)
        monitor.sample(0, now, [z]) if sensor else monitor.observe(now, ["gauge"], [z])
    return np.mean(ratios[50:]), statuses(monitor, DropLog(), 0.0)[1].message


@pytest.mark.parametrize("sensor", [False, True])
def test_a_stated_covariance_is_allowed_for(sensor):
    ratio, message = error_over_variance(True, sensor)
    assert 0.5 < ratio < 2
    assert message == "ok"


def test_an_unstated_one_is_warned_of():
    ratio, message = error_over_variance(False, False)
    assert ratio > 20
    assert "overconfident" in message
