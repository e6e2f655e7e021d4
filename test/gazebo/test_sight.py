"""A rover that reads only the gauges that it can see."""

from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros.tools.demo.gazebo import enable, vehicle_in_gazebo
from sdppm_ros.tools.demo.in_process import DemoOptions
from support.reference import example, kalman_cost, qualities

pytestmark = pytest.mark.timeout(1800)


def test_the_rover_achieves_its_plan_among_racks():
    racks = example("racks12")
    gauges = [target for target in racks.targets if target.position[0] < 9]
    gauges[1::2] = [replace(gauge, falloff="flat") for gauge in gauges[1::2]]
    site = replace(racks.site, walls=racks.site.walls[:2])
    scenario = replace(racks, robot=replace(racks.robot, clearance=0.45), targets=gauges, site=site)
    with vehicle_in_gazebo(scenario, "rover", DemoOptions(time_limit=3.0, laps=1)) as run:
        run.start_monitors()
        run.start_simulator(motion="off")
        run.wait_for_plan()
        enable(run)
        flight = run.fly()
    walls, (track,) = [wall.bounds for wall in site.walls], flight.tracks
    achieved = np.sum([kalman_cost(gauge, qualities(gauge, track, walls)) for gauge in gauges])
    print(f"planned {flight.plan.cost:.4f}, achieved {achieved:.4f}")
    assert achieved == pytest.approx(flight.plan.cost, rel=0.1)
