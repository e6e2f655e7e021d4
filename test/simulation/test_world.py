from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, Target, evaluate
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.simulation.world import SimulatedWorld


def test_the_truth_keeps_its_own_model_when_a_plan_has_a_learnt_one():
    true = Target("pond", (0, 0), 1, drift=0.1, noise=0.2, time_constant=50)
    scenario = Scenario(1, Robot(1), [true])
    world = SimulatedWorld(scenario, GroundTruth(), 1.0, lambda _: None)
    learnt = replace(scenario, targets=[true.changed(drift=5, noise=5, mean=100)])
    world.set_plan(plan_to_json(evaluate(learnt, [[[0, 0]]])))
    states, errors = [], []
    for step in range(2000):
        world.enter_step(step)
        states.append(world.truth.states["pond"].item())
        errors.append(world.truth.readings(np.zeros(2))[1][0] - states[-1])
    assert (np.diff(states).std(), np.std(errors)) == pytest.approx((0.1, 0.2), rel=0.1)
    assert abs(np.mean(states)) < 1
