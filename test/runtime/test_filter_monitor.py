"""How a team's robot learns which targets are its own."""

import numpy as np
import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import PlanDocument, plan_to_json, plan_to_json_for_robot
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.runtime.monitor.filter_monitor import FilterMonitor
from sdppm_ros.runtime.monitor.settings import MonitorSettings

SITE = {
    "step_time": 1,
    "robot": {"max_speed": 1, "count": 2},
    "defaults": {"radius": 1, "A": 0.9, "Q": 1, "R": 1},
    "targets": [{"name": "a", "position": [0, 0]}, {"name": "b", "position": [5, 0]}],
}
PLAN = evaluate(parse_scenario(SITE), [[[0, 0]], [[5, 0]]], [0, 1])


@pytest.mark.parametrize(("number", "tracked"), [(0, ["a"]), (1, ["b"]), (None, [])])
def test_the_number_decides_whatever_the_path_says(number, tracked):
    monitor = FilterMonitor(MonitorSettings(), None)
    monitor.set_plan(PlanDocument(plan_to_json_for_robot(PLAN, number)))
    assert list(monitor.tracked) == tracked
    monitor.set_path(np.array([[5.0, 1e-3]]))
    assert list(monitor.tracked) == tracked


def test_a_plan_with_no_number_is_matched_with_the_path():
    monitor = FilterMonitor(MonitorSettings(), None)
    monitor.set_plan(PlanDocument(plan_to_json(PLAN)))
    monitor.set_path(PLAN.paths[1])
    assert list(monitor.tracked) == ["b"]


def test_a_number_past_the_paths_is_refused():
    with pytest.raises(InputError, match="own_path must be a whole number from 0 to 1"):
        FilterMonitor(MonitorSettings(), None).set_plan(
            PlanDocument(plan_to_json_for_robot(PLAN, 2))
        )
