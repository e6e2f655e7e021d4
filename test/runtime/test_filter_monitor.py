"""How a team's robot learns which targets are its own."""

from contextlib import closing
from dataclasses import replace

import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.monitor.plans import Assignment
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.monitor.team_link import GroundLink, RobotLink
from sdppm_ros.runtime.se2 import SE2

SITE = {
    "step_time": 1,
    "robot": {"max_speed": 1, "count": 2},
    "defaults": {"radius": 1, "A": 0.9, "Q": 1, "R": 1},
    "targets": [{"name": "a", "position": [0, 0]}, {"name": "b", "position": [5, 0]}],
}
PLAN = evaluate(parse_scenario(SITE), [[[0, 0]], [[5, 0]]], [0, 1])


def hearing(text):
    monitor = monitor_for(MonitorSettings(role="filter"))
    monitor.plans.receive(text)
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


def test_a_planner_plans_for_the_plain_sensor_that_its_robots_say_they_have():
    near = [{"name": n, "position": [x, 0]} for n, x in zip("abc", (0, 0.5, 9), strict=True)]
    scenario = parse_scenario(SITE | {"targets": near})
    robot = RobotLink(monitor_for(MonitorSettings(role="filter", reading_topics=("probe",))))
    with closing(
        monitor_for(MonitorSettings(role="planner", iterations=1), scenario=scenario)
    ) as ground:
        assert not ground.wait_for_plan().scenario.plain_sensor
        GroundLink(ground).hear_state(0, robot.state_if_due())
        assert ground.wait_for_plan().scenario.plain_sensor


def test_a_filter_goes_on_learning_from_the_guesses_when_the_plan_has_the_learnt_models():
    stated = parse_scenario(SITE | {"defaults": {"radius": 1, "time_constant": 100}})
    learnt = [target.changed(drift=3.0, mean=20.0) for target in stated.targets]
    plan = evaluate(replace(stated, targets=learnt), PLAN.paths, PLAN.owners)
    assignment = Assignment(plan, 0, 1, SE2(), "map", stated.targets)
    monitor = hearing(assignment.to_json(plan, is_in_team=True))
    assert (monitor.tracked["a"].drift, monitor.tracked["a"].learns_mean) == (0.05, True)
    assert monitor.plan.cost == pytest.approx(plan.cost)
