"""What the planner's benchmarks share."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any

from sdppm_ros import Plan, Scenario, load_scenario, plan, violations
from sdppm_ros.formats.files import shipped

History = list[tuple[float, float]]  # seconds and cost of each better plan

# The cheapest plans that a slower prototype found in minutes. They are not optima.
REFERENCE = {
    "paper3": 54.8403,
    "mixed6": 23.0899,
    "paper7": 648.232,
    "intel8": 3.56586,
    "overlap12": 62.6166,
    "unstable15": 4.06860e8,
    "yard4": 0.590332,
    "worst6": 5.90507,
    "hotspots20": 18.9645,
    "intel54": 10.6719,
    "field200": 240.213,
    "team54": 10.7625,
}


def example(name: str) -> Scenario:
    """One of the shipped scenarios."""
    return load_scenario(shipped(f"config/scenarios/{name}.yaml"))


def timed(scenario: Scenario, **options: Any) -> tuple[Plan, History, float]:
    """A checked plan, how its cost fell, and the seconds that the search took."""
    history, began = [], time.perf_counter()

    def record(better: Plan) -> None:
        history.append((time.perf_counter() - began, better.cost))

    found = plan(scenario, on_plan=record, **options)
    seconds = time.perf_counter() - began
    assert not violations(found)
    return found, history, seconds


def print_table(title: str, head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    lines = [head, ["---"] * len(head), *rows]
    print(
        f"\n{title}\n",
        *(f"| {' | '.join(map(str, line))} |" for line in lines),
        sep="\n",
        flush=True,
    )


def run_command(*words: object) -> tuple[float, int, dict]:
    """A fresh process's seconds, its peak memory in bytes, and the JSON that it printed."""
    script = (
        "import sys; from sdppm_ros.tools.cli.main import main; assert not main(sys.argv[1:])\n"
    )
    script += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    began, command = time.perf_counter(), [sys.executable, "-c", script, *map(str, words), "--json"]
    printed, peak = subprocess.check_output(command, text=True).splitlines()
    return time.perf_counter() - began, 1024 * int(peak), json.loads(printed)
