import numpy as np
import pytest

from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.state_file import SavedState
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.monitor.target_set import TargetSet

MODEL = {"radius": 2.0, "A": 1, "Q": 1, "R": 1}


def target_set(defaults=MODEL, **places):
    targets = [{"name": name, "position": place, **MODEL} for name, place in places.items()]
    scenario = parse_scenario(
        {"step_time": 1, "robot": {"max_speed": 1}, "defaults": defaults, "targets": targets}
    )
    return TargetSet(scenario, match_distance=0.25, wait=False)


def send(targets, *places):
    targets.replace(np.array(places, dtype=float).reshape(-1, 2))
    return [target.name for target in targets.targets]


def test_names_skip_the_scenarios_and_are_never_used_again():
    targets = target_set(t2=[0, 0])
    assert send(targets, (5, 5), (6, 6)) == ["t1", "t3"]
    assert send(targets) == []
    assert send(targets, (5, 5), (0.2, 0)) == ["t4", "t2"]
    assert targets.targets[1].position.tolist() == [0, 0]


def test_each_known_target_goes_to_one_pose_the_nearest():
    targets = target_set(a=[0, 0], b=[0.2, 0], twin=[0.2, 0])
    assert send(targets, (0.1, 0.1), (0.2, 0), (0.2, 0), (0.01, 0)) == ["t1", "b", "twin", "a"]


def test_a_click_inside_a_disc_but_off_its_centre_adds_a_target():
    targets = target_set(a=[0, 0])
    targets.click(np.array([1.0, 0.0]))
    targets.click(np.array([-0.4, 0.0]))
    assert [target.name for target in targets.targets] == ["t1"]


def test_without_a_default_model_a_new_target_is_refused_and_nothing_changes():
    targets = target_set(defaults={}, a=[0, 0])
    with pytest.raises(Dropped, match="defaults"):
        send(targets, (3, 3))
    assert [target.name for target in targets.targets] == ["a"]


def test_saved_edits_apply_to_a_scenario_that_has_changed_since():
    targets = target_set(a=[0, 0], b=[1, 1], added_to_the_file=[2, 2])
    targets.restore(SavedState(edited=True, added={"t1": [7.0, 7.0]}, removed=["b", "gone"]))
    assert [target.name for target in targets.targets] == ["a", "added_to_the_file", "t1"]
