"""Time and memory to a first plan as the targets grow, and how soon the command starts."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc

import numpy as np

from sdppm_ros import Robot, Scenario, Target, plan
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_writer import scenario_to_dict

from .common import print_table, run_command, timed

FIRST_PLAN = """import os, sys, sdppm_ros
sdppm_ros.plan(sdppm_ros.load_scenario(sys.argv[1]), on_plan=lambda _: os._exit(0))"""


def first_plans() -> None:
    """Random fields of one density. Peak memory is that of a whole `sdppm plan` for 10 s.

    The sizes are timed in turn, so that a slow spell of the machine falls on them all.
    """
    scenarios, rows = [random_field(count) for count in (100, 200, 1000)], []
    rounds = [[_first_plan(scenario) for scenario in scenarios] for _ in range(15)]
    for scenario, seconds in zip(scenarios, np.median(rounds, axis=0), strict=True):
        tracemalloc.start()
        _first_plan(scenario)
        allocated = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        found, history, _ = timed(scenario, time_limit=10)
        gain = f"{found.cost / history[0][1] - 1:+.1%}"
        memory = f"{allocated / 1e6:.2f} MB", f"{_peak_memory(scenario) / 1e6:.0f} MB"
        rows.append([len(scenario.targets), f"{seconds * 1e3:.0f} ms", *memory, gain])
    head = ["Targets", "First plan", "Allocated for it", "Peak of the command", "Cost after 10 s"]
    print_table("Growth", head, rows)


def start_up() -> None:
    """The whole of a one-iteration `sdppm plan`, with an empty cache and then again."""
    scenario = shipped("config/scenarios/mixed6.yaml")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "sdppm_ros", "plan", scenario, "--iterations", "1"]
        seconds = []
        for _ in range(8):
            began, environment = time.perf_counter(), {**os.environ, "NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    with tempfile.TemporaryDirectory() as cache:
        began, environment = time.perf_counter(), {**os.environ, "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", FIRST_PLAN, scenario], env=environment, check=True)
        first_plan = time.perf_counter() - began
    row = [
        f"{first_plan:.1f} s",
        f"{seconds[0]:.1f} s",
        f"{min(seconds[1:]):.1f} to {max(seconds[1:]):.1f} s",
    ]
    print_table("Start-up", ["First plan with no cache", "First run", "Later runs"], [row])


def random_field(count: int) -> Scenario:
    """So many one-state targets at random places, at one density."""
    places = np.random.default_rng(0).uniform(0, 70 * count**0.5, (count, 2))
    model = Target("model", (0, 0), 20, A=1, Q=0.002, R=0.25)
    return Scenario(1.0, Robot(10), [model.placed(f"t{i}", xy) for i, xy in enumerate(places)])


def _first_plan(scenario: Scenario) -> float:
    cancel, began = threading.Event(), time.perf_counter()
    plan(scenario, on_plan=lambda _: cancel.set(), cancel=cancel)
    return time.perf_counter() - began


def _peak_memory(scenario: Scenario) -> int:
    """Bytes, from the kernel's own count for a fresh process."""
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(scenario_to_dict(scenario), file)
        file.flush()
        return run_command("plan", file.name)[1]
