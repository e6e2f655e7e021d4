"""An edited scenario, applied to a running Monitor."""

import json
from contextlib import closing

import numpy as np
import pytest

from sdppm_ros import SdppmError
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.se2 import Transforms
from support.monitors import GAUGE, PRESSURE, visit

A, B = {"name": "a", "position": [0, 0]}, {"name": "b", "position": [6, 0]}
SITE = {"step_time": 1, "robot": {"max_speed": 1}, "defaults": GAUGE, "targets": [A, B]}


@pytest.fixture
def running(tmp_path):
    """A Monitor that has a plan and has read both targets, and a function that edits its file."""
    file = tmp_path / "site.json"
    file.write_text(json.dumps(SITE))
    settings = MonitorSettings(scenario=str(file), iterations=1, min_gain=0.09)
    monitor = monitor_for(settings, Transforms())
    monitor.wait_for_plan()
    visit(monitor, 10, (0, 0), a=50.0)
    visit(monitor, 11, (6, 0), b=45.0)

    def edit(**keys):
        file.write_text(json.dumps(SITE | keys))
        return monitor.plans.reload()

    yield monitor, edit
    monitor.close()


def estimate(monitor, name="a"):
    mean, covariance = monitor.estimator.bank.estimate(name)
    return mean[0], covariance[0, 0]


def test_a_new_limit_raises_its_alarm_and_leaves_the_path_and_the_estimates(running):
    monitor, edit = running
    before, revision = estimate(monitor), monitor.plans.manager.revision
    assert edit() == "the scenario has not changed"
    assert "2 of 2" in edit(defaults=GAUGE | {"quantities": [PRESSURE | {"high": 48}]})
    assert [alarm.name for alarm in monitor.review().alarms] == ["a/pressure"]
    assert (estimate(monitor), monitor.plans.manager.revision) == (before, revision)
    assert monitor.plan.scenario.targets[0].quantities[0].high == 48


@pytest.mark.parametrize(
    ("keys", "is_kept"),
    [
        ({"drift": 0.5, "mean": 10}, True),
        ({"position": [0.5, 0]}, True),
        ({"position": [0, 3]}, False),
        ({"quantities": [PRESSURE | {"unit": "psi"}]}, False),
        ({"drift": [0.1, 0.1], "quantities": ["p", "q"]}, False),
    ],
)
def test_an_estimate_is_kept_if_it_still_fits(running, keys, is_kept):
    monitor, edit = running
    before, other = estimate(monitor), estimate(monitor, "b")
    edit(targets=[A | keys, B])
    assert (estimate(monitor) == pytest.approx(before)) == is_kept
    assert estimate(monitor, "b") == other


def test_a_new_step_keeps_the_estimates_and_the_clicked_targets(running):
    monitor, edit = running
    monitor.plans.click(np.array([3.0, 3.0]))
    mean, variance = estimate(monitor)
    edit(step_time=0.5)
    assert (monitor.plan, list(monitor.tracked)) == (None, ["a", "b", "t1"])
    monitor.advance(21)
    assert estimate(monitor) == pytest.approx((mean, variance + 10 * 0.1**2))
    monitor.wait_for_plan()
    assert monitor.plan.scenario.step_time == 0.5


@pytest.mark.parametrize(
    "keys", [{"keep_out": [[[2, -1], [4, -1], [4, 1], [2, 1]]]}, {"robot": {"max_speed": 0.5}}]
)
def test_a_path_that_is_no_longer_safe_is_withdrawn_at_once(running, keys):
    monitor, edit = running
    assert "no Path" in edit(**keys)
    assert monitor.assignment(0).plan is None
    monitor.wait_for_plan()
    assert monitor.assignment(0).plan


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"targets": [A | {"radius": -1}]}, "radius must be above 0"),
        ({"frame_id": "yard"}, "needs a restart"),
        ({"robot": {"max_speed": 1, "count": 2}}, "flies one robot"),
        ({"keep_out": [[[4, -2], [8, -2], [8, 2], [4, 2]]]}, "'b'"),
    ],
)
def test_a_bad_file_changes_nothing(running, keys, words):
    monitor, edit = running
    before = monitor.scenario, monitor.plan, monitor.tracked, estimate(monitor)
    with pytest.raises(SdppmError, match=f"site.json.*{words}"):
        edit(**keys)
    monitor.plans.poll()
    assert (monitor.scenario, monitor.plan, monitor.tracked, estimate(monitor)) == before


def test_a_teams_paths_are_withdrawn_if_they_break_a_new_separation(tmp_path):
    file, team = tmp_path / "site.json", {"max_speed": 1, "count": 2}
    file.write_text(json.dumps(SITE | {"robot": team}))
    settings = MonitorSettings(scenario=str(file), iterations=1, role="planner")
    with closing(monitor_for(settings, Transforms())) as monitor:
        monitor.wait_for_plan()
        for separation, words in ((2, "the Path stands"), (7, "no Path")):
            file.write_text(json.dumps(SITE | {"robot": team | {"separation": separation}}))
            assert words in monitor.plans.reload()


def test_poses_a_step_apart_are_still_interpolated_after_the_step_is_lengthened(running):
    monitor, edit = running
    edit(step_time=8)
    visit(monitor, 19, (2, 0))
    assert monitor.locators[0].at(17) == pytest.approx([3, 0])
