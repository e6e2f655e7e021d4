"""How a team's robot learns which targets are its own."""

import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import PlanDocument, plan_to_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings

SITE = {
    "step_time": 1,
    "robot": {"max_speed": 1, "count": 2},
    "defaults": {"radius": 1, "A": 0.9, "Q": 1, "R": 1},
    "targets": [{"name": "a", "position": [0, 0]}, {"name": "b", "position": [5, 0]}],
}
PLAN = evaluate(parse_scenario(SITE), [[[0, 0]], [[5, 0]]], [0, 1])


def hearing(text):
    monitor = monitor_for(MonitorSettings(role="filter"))
    monitor.plans.receive(PlanDocument(text))
    return monitor


@pytest.mark.parametrize(("number", "tracked"), [(0, ["a"]), (1, ["b"]), (None, [])])
def test_the_number_of_its_path_decides(number, tracked):
    assert list(hearing(plan_to_json(PLAN, own_path=number)).tracked) == tracked


def test_a_teams_plan_with_no_number_is_dropped():
    with pytest.raises(Dropped, match="needs the key own_path"):
        hearing(plan_to_json(PLAN))


def test_a_number_past_the_paths_is_refused():
    with pytest.raises(InputError, match="own_path must be a whole number from 0 to 1"):
        hearing(plan_to_json(PLAN, own_path=2))
