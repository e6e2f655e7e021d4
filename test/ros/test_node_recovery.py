"""A planner that fails, files that cannot be trusted, and restarts."""

import json
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from std_srvs.srv import Trigger

from sdppm_ros.formats.state_file import load_state
from sdppm_ros.ros.common.conversions import waypoints_of
from support.ros_monitor import PUMP, TANK, YARD

pytestmark = pytest.mark.slow
EAST = (9.0, 4.0)


@pytest.fixture
def fault(tmp_path, monkeypatch):
    file = tmp_path / "fault"
    file.write_text("none")
    monkeypatch.setenv("FAULT_FILE", str(file))
    return file.write_text


def test_the_last_good_plan_stands_when_the_planner_fails(rig, fault):
    rig.start(module="support.faulty_node")
    good = rig.final_plan()["paths"][0]["waypoints"]
    causes = {
        "throws": "singular pivot",
        "too_fast": "max_speed",
        "blind": "pump",
        "nothing": "AttributeError",
    }
    for k, (kind, cause) in enumerate(causes.items()):
        fault(kind)
        rig.send_targets(PUMP, TANK, (3, 3 + k))
        rig.until(lambda cause=cause: cause in rig.status("planner")["message"], f"word of {kind}")
        assert rig.status("planner")["level"] == 2
        assert "the last good plan stands" in rig.status("planner")["message"]
        np.testing.assert_array_equal(waypoints_of(rig.paths[-1]), good)
    fault("none")
    assert rig.wire.call(Trigger, "replan").success
    rig.path_through(PUMP, TANK, (3, 6))


def test_a_signal_during_the_first_compile_ends_the_node_cleanly(fresh, rig, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(rig.folder / "cache"))
    rig.start().path_through(PUMP, TANK)
    rig.until(lambda: "Compiling" in rig.child.output, "the compiler")
    assert rig.stop(signal.SIGTERM) == 0


def test_a_compiler_that_outlasts_the_node_cannot_abort_it(fresh, rig, fault, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    fault("compiles")
    rig.start(module="support.faulty_node", now=None)
    rig.until(lambda: "compiling" in rig.child.output, "the compiler")
    assert rig.stop() == 0


def test_new_targets_cancel_a_search_and_the_old_path_stands_meanwhile(rig, fault):
    rig.start(module="support.faulty_node")
    rig.final_path()
    paths = len(rig.paths)
    fault("hangs")
    rig.send_targets(PUMP, (3, 9))
    rig.until(lambda: rig.status("planner")["state"] == "planning", "a search")
    rig.move(PUMP)
    rig.settle()
    assert rig.observe(pump=1.0)["pump/mean/0"] > 0
    assert len(rig.paths) == paths
    fault("none")
    rig.send_targets(PUMP, EAST)
    rig.path_through(PUMP, EAST)
    assert "cancelled" in rig.child.output
    assert all(len(path.poses) and waypoints_of(path)[:, 1].max() < 7 for path in rig.paths)


def test_a_plan_file_is_written_loaded_if_it_fits_and_replaced_if_not(rig, fault):
    file = rig.folder / "plan.json"
    plan = rig.start(plan_file=file).final_plan()
    assert json.loads(file.read_text()) == plan
    rig.stop()
    fault("throws")
    assert rig.start(plan_file=file, module="support.faulty_node").final_plan() == plan
    rig.stop()
    slower = rig.start(YARD | {"robot": {"max_speed": 0.5}}, plan_file=file).final_plan()
    assert slower["scenario"]["robot"]["max_speed"] == 0.5
    assert slower["paths"] != plan["paths"]
    assert json.loads(file.read_text()) == slower


def test_estimates_and_edited_targets_come_back_aged(rig):
    file = rig.folder / "state.json"
    rig.start(state_file=file)
    rig.send_targets(PUMP, (3, 3), EAST)
    rig.until(lambda: len(rig.names) == 3, "three targets")
    rig.send_targets(PUMP, EAST)
    rig.until(lambda: rig.names == ["pump", "t2"], "two targets")
    rig.move(EAST)
    rig.observe(t2=4.0)
    mean, variance = rig.scalar("t2")
    assert rig.stop(signal.SIGTERM) == 0

    rig.start(state_file=file, now=700.0, wait_for_targets=True)
    assert rig.names == ["pump", "t2"]
    assert (*rig.scalar("t2"), rig.latest["t2/age"]) == pytest.approx((mean, variance + 60, 600))
    rig.path_through(PUMP, EAST)
    rig.send_targets(PUMP, EAST, (3, 3))
    rig.until(lambda: "t3" in json.loads(file.read_text())["places"], "the edit to be saved")
    rig.stop(signal.SIGKILL)

    rig.start(state_file=file, now=5.0)  # a simulation that began again
    assert rig.names == ["pump", "t2", "t3"]
    assert rig.scalar("t2") == pytest.approx((mean, variance + 60))


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 1, "targ', "not valid JSON"), ('{"format": 99}', "upgrade")]
)
def test_a_corrupt_or_newer_file_is_named_and_left_alone(rig, text, cause):
    files = {name: rig.folder / name for name in ("plan_file", "state_file")}
    for file in files.values():
        file.write_text(text)
    rig.start(**files).final_plan()
    assert rig.status("files")["message"].count(cause) == 2
    assert all(str(file) in rig.child.output for file in files.values())
    assert rig.stop() == 0
    assert [file.read_text() for file in files.values()] == [text, text]


def test_killed_while_writing_it_leaves_the_old_files_whole(rig, fault):
    files = {name: rig.folder / name for name in ("plan_file", "state_file")}
    plan = rig.start(module="support.faulty_node", **files).final_plan()
    fault("dies_writing")
    rig.send_targets(PUMP, EAST)
    assert rig.child.process.wait(90) == -signal.SIGKILL
    assert json.loads(files["plan_file"].read_text()) == plan
    assert load_state(files["state_file"]).time == 100.0


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_write_that_is_cut_short_leaves_the_old_files_whole(rig):
    """A limit on the size of the node's files stops each write midway, as a full disk does."""
    files = {name: rig.folder / name for name in ("plan_file", "state_file")}
    rig.start(**files).final_plan()
    rig.until(files["state_file"].exists, "the state file")
    usual = resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE, (100, usual[1]))
    rig.report()
    before = [json.loads(file.read_text()) for file in files.values()]
    rig.send_targets(PUMP, EAST)
    rig.path_through(PUMP, EAST)
    rig.until(lambda: rig.status("files")["message"].count("cannot write it") == 2, "both errors")
    assert [json.loads(file.read_text()) for file in files.values()] == before
    assert not list(rig.folder.glob(".*.tmp"))

    resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE, usual)
    assert rig.stop() == 0
    assert json.loads(files["state_file"].read_text())["places"] == {"t1": list(EAST)}
