"""The benchmarks use the planner's insides, and are run too seldom to notice when those change."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.rrc import rrc
from sdppm_ros import evaluate, violations
from support.reference import example


def test_the_planners_benchmarks_load():
    command = [sys.executable, "-m", "benchmarks.planner", "--help"]
    assert "rivals" in subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)


@pytest.mark.slow
def test_rrc_finds_ever_cheaper_cycles_that_keep_the_speed_limit():
    scenario = example("paper3")
    plans = [evaluate(scenario, [cycle]) for cycle in rrc(scenario, 1500, seed=0)]
    costs = [plan.cost for plan in plans]
    assert len(costs) > 1 and costs == sorted(costs, reverse=True)
    assert not [fault for plan in plans for fault in violations(plan) if "max_speed" in fault]
