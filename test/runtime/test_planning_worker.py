import threading

import numpy as np
import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.planning import planner
from sdppm_ros.runtime.monitor.plan_manager import PlanManager
from sdppm_ros.runtime.monitor.settings import MonitorSettings

ONE = {"name": "a", "position": [0, 0], "radius": 1, "A": 0.0, "Q": 1e9, "R": 1}
SCENARIO = parse_scenario({"step_time": 1, "robot": {"max_speed": 1}, "targets": [ONE]})


def costing(cost, scenario):
    """Hovering at a quality γ, this target costs 1 / γ."""
    return evaluate(scenario, [[[np.sqrt(1 - 1 / cost), 0.0]]])


def finish(manager):
    while manager.is_planning:
        threading.Event().wait(0.01)
        manager.poll()


@pytest.mark.parametrize(("last", "published"), [(7.0, [10, 8, 8, 7]), (7.95, [10, 8, 8, 8])])
def test_the_first_plan_stands_at_once_and_a_later_one_only_if_worth_it(
    monkeypatch, last, published
):
    seen, starts = [], []

    def search(scenario, *, on_plan, start, **_):
        starts.append(start)
        for cost in (10, 8, 7.96):
            on_plan(costing(cost, scenario))
            manager.poll()
            seen.append(manager.plan.cost)
        return costing(last, scenario)

    monkeypatch.setattr(planner, "plan", search)
    manager = PlanManager(SCENARIO, MonitorSettings(min_gain=0.01), [0])
    manager.set_targets(SCENARIO.targets)
    finish(manager)
    first = manager.plan
    assert [*seen, first.cost] == pytest.approx(published)
    manager.replan()
    finish(manager)
    manager.close()
    assert starts == [None, first]
    assert max(seen[3:]) == pytest.approx(first.cost)  # the second search never went back to 10
