import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, Site, evaluate, plan
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.model.field import Field
from sdppm_ros.runtime.follower.robot_plan import read_robot_plan
from sdppm_ros.simulation.robots import start_of
from support.vehicles import TICK, Trial, Vehicle


def test_the_follower_flies_a_fields_plan_at_its_cost():
    site = Site([[[24, 3], [26, 3], [26, 5], [24, 5]]], [[20, 0], [30, 0], [30, 8], [20, 8]])
    robot, field = Robot(0.8, max_acceleration=0.5, clearance=0.4), Field(4, 0.1, 60, 0.2)
    best = plan(Scenario(1, robot, site=site, field=field), iterations=1)
    own, (path,) = read_robot_plan(plan_to_json(best), None), best.paths
    trial = Trial(Vehicle(*start_of(best.scenario, 0)), own.robot, site, path)
    trial.follower.set_plan(own.robot, own.routes, own.views)
    trial.enable().run_until("tracking").run(len(path) + 5)
    flown = trial.trail[:: round(1 / TICK)][-len(path) :]
    assert evaluate(best.scenario, [flown]).cost == pytest.approx(best.cost, rel=0.02)
    assert site.is_clear(np.array(flown), 0.2)
