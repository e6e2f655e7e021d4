"""A team's missions are costed as its plan is."""

import math

import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, Target, evaluate
from sdppm_ros.tools.missions.mission import plan_missions
from support.reference import kalman_cost, qualities
from support.vehicles import lap

PLACES = np.array([[0.0, 0.0], [0.0, 60.0], [4.0, 0.0]])  # robot 1's target is the last


@pytest.mark.parametrize("sensor", [{"radius": 10}, {"field_of_view": math.pi / 2}])
def test_a_plain_sensor_reads_nothing_where_a_team_mates_target_is_nearer(sensor):
    targets = [Target(f"t{k}", xy, drift=0.1, noise=2, **sensor) for k, xy in enumerate(PLACES)]
    team = Scenario(1, Robot(4, count=2, altitude=[10, 14]), targets, plain_sensor=True)
    corners = np.array([[0.0, 0.0], [30.0, 0.0], [0.0, 60.0]])
    plan = evaluate(team, [lap(corners, dwell=2, step=4), PLACES[2:]], [0, 0, 1])
    missions = plan_missions(plan, "ardupilot", 1, 500)
    assert [cost for mission in missions for cost in mission.planned.costs] == list(plan.costs)

    (path,) = missions[0].flown.paths
    nearest = np.linalg.norm(path[:, None] - PLACES, axis=2).argmin(axis=1)
    for k, target in enumerate(plan.scenario.targets[:2]):
        cost = kalman_cost(target, qualities(target, path) * (nearest == k))
        assert missions[0].flown.costs[k] == pytest.approx(cost)
