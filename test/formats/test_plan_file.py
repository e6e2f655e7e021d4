import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros import InputError, evaluate, load_plan, load_scenario, save_plan, violations
from support.reference import example

SAMPLES = Path(__file__).parent / "samples"


def test_the_stored_sample_of_format_1_opens_whole():
    stored = json.loads((SAMPLES / "plan-1.json").read_text())
    plan = load_plan(SAMPLES / "plan-1.json")
    assert [path.tolist() for path in plan.paths] == [path["waypoints"] for path in stored["paths"]]
    assert list(plan.owners) == [target["robot"] for target in stored["targets"]]
    assert plan.cost == pytest.approx(stored["cost"], rel=1e-9)
    assert plan.scenario.site == load_scenario(SAMPLES / "scenario-1.yaml").site
    assert not violations(plan)


def test_a_saved_plan_loads_exactly(tmp_path):
    plan = load_plan(SAMPLES / "plan-1.json")
    save_plan(plan, tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert all(map(np.array_equal, again.paths, plan.paths))
    assert again.costs == plan.costs


def test_a_cost_without_bound_is_still_json(tmp_path):
    save_plan(evaluate(example("paper3"), [[(9, 9)]]), tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["cost"] is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"paths": [', "not valid JSON"),
        ("[]", "not a plan file"),
        ('{"format": 4}', "format 4"),
        ('{"paths": []}', "paths is empty"),
        ('{"paths": [{"waypoints": [[0, NaN]]}]}', "waypoints must be finite"),
        ('{"paths": [{"waypoints": [[0, 0, 0]]}]}', r"list of \[x, y\]"),
        ('{"paths": [{"waypoints": [[0, 0]]}], "step_time": 3}', "step_time is 3"),
        ('{"paths": [{"waypoints": [[0, 0]]}], "targets": [{"name": "t1", "robot": 1}]}', "robot"),
    ],
)
def test_a_bad_plan_file_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=f"plan.json: .*{cause}"):
        load_plan(tmp_path / "plan.json", example("paper3"))


@pytest.mark.parametrize("killed", [False, True], ids=["disk full", "killed while writing"])
def test_a_write_that_is_cut_short_leaves_the_old_file_whole(tmp_path, killed):
    path = tmp_path / "plan.json"
    path.write_text("the old plan")
    script = f"""
import resource, signal, sdppm_ros
plan = sdppm_ros.load_plan({str(SAMPLES / "plan-1.json")!r})
signal.signal(signal.SIGXFSZ, signal.SIG_DFL if {killed} else signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
sdppm_ros.save_plan(plan, {str(path)!r})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert path.read_text() == "the old plan"
    if killed:
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert "plan.json: cannot write it" in done.stderr
        assert os.listdir(tmp_path) == ["plan.json"]
