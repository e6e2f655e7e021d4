"""The node plans and filters for the sensor that it really has."""

import numpy as np
import pytest
import shapely

from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.se2 import SE2
from support.monitors import visit
from support.reference import qualities, scenario_at


@pytest.fixture
def start():
    made = []

    def start(scenario, **settings):
        made.append(monitor_for(MonitorSettings(iterations=2, **settings), scenario=scenario))
        return made[0]

    yield start
    made[0].close()


def test_a_plain_sensors_filter_achieves_its_plan_among_three_targets(start):
    scenario = scenario_at([(0, 0), (0.6, 0), (0.3, 0.5)], radius=2)
    monitor = start(scenario, reading_topics=("probe",))
    plan, variances = monitor.wait_for_plan(), []
    for now, position in enumerate(np.tile(plan.paths[0], (200 // len(plan.paths[0]), 1)), 1):
        visit(monitor, now, position)
        monitor.sample(0, now, [0.0])
        variances.append(monitor.estimator.bank.costs())
    # A step's samples are filtered as it ends, so what is seen here is one step old.
    achieved = np.mean(variances[-len(plan.paths[0]) :], axis=0) - 0.01
    assert achieved == pytest.approx(plan.costs, rel=1e-3)


def test_a_wall_on_a_new_map_hides_targets_from_the_plan_and_from_the_filter(start):
    each = {k: {"line_of_sight": True} for k in (0, 1)}
    monitor = start(scenario_at([(3, 5), (7, 5)], radius=4, each=each))
    assert len(monitor.wait_for_plan().paths[0]) == 1  # one place between them sees both
    cells = np.zeros((100, 100), dtype=np.int8)
    cells[40:60, 38:40] = 100
    monitor.plans.set_map(cells, 0.1, SE2())
    plan, wall = monitor.wait_for_plan(), (3.8, 4, 4, 6)
    assert qualities(plan.scenario.targets[0], plan.paths[0], [wall]).max() > 0.3
    assert shapely.box(*wall).distance(shapely.MultiPoint(plan.paths[0])) > 0
    visit(monitor, 1, (5, 5), t0=1.0, t1=1.0)
    ((_, drop),) = monitor.take_drops()
    assert "'t0'" in str(drop) and "out of its sight" in str(drop)
