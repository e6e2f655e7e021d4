"""A live map under a team that keeps apart."""

from contextlib import closing

import pytest
import shapely

from sdppm_ros import Site, violations
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from support.reference import scenario_at

ROBOT = {"count": 2, "home": [(0, -10), (10, -10)], "separation": 4, "clearance": 0.2}


@pytest.mark.parametrize(("doors", "stands"), [((2, 8), True), ((5,), False), ((), False)])
def test_a_map_that_brings_the_ways_home_together_or_cuts_them_withdraws_the_plan(doors, stands):
    site = Site(geofence=shapely.box(-5, -15, 15, 5))
    scenario = scenario_at([(0, 0), (10, 0)], robot=ROBOT, site=site)
    settings = MonitorSettings(role="planner", iterations=1)
    with closing(monitor_for(settings, scenario=scenario)) as monitor:
        monitor.wait_for_plan()
        manager, wall = monitor.plans.manager, shapely.box(-6, -5, 16, -4)
        revision = manager.revision
        for x in doors:
            wall -= shapely.box(x - 1, -6, x + 1, -3)
        manager.set_map(list(shapely.get_parts(wall)))
        assert (manager.plan is not None) == (manager.revision == revision) == stands
        assert not violations(manager.plan) if stands else manager.is_planning
