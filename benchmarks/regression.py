"""The fast search's time and cost, beside those of an earlier commit of this repository."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .common import REFERENCE, print_table

ROOT = Path(__file__).parents[1]
SEARCH = """
import sys, time, sdppm_ros
scenario = sdppm_ros.load_scenario(f"config/scenarios/{sys.argv[1]}.yaml")
sdppm_ros.plan(scenario, iterations=1)
for seed in map(int, sys.argv[2:]):
    began = time.process_time()
    cost = sdppm_ros.plan(scenario, iterations=10, threads=1, seed=seed).cost
    print(time.process_time() - began, cost)
"""
ROUNDS, SEEDS = 2, 10  # the two take turns, so that a change in the machine's load meets both


def searched(checkout: str | Path, name: str, seeds: range) -> np.ndarray:
    """The mean processor seconds and cost of ten iterations, with a checkout's own code."""
    command = [sys.executable, "-c", SEARCH, name, *map(str, seeds)]
    own = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output(command, cwd=checkout, env=own, text=True)
    return np.loadtxt(printed.splitlines()).mean(axis=0)


def main() -> None:
    """Print a row for each example that has none of the later keys."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    archive = subprocess.check_output(["git", "archive", parser.parse_args().commit], cwd=ROOT)
    rows, batches = [], [range(k * SEEDS, (k + 1) * SEEDS) for k in range(ROUNDS)]
    with tempfile.TemporaryDirectory() as earlier:
        subprocess.run(["tar", "--extract", "--directory", earlier], input=archive, check=True)
        for name in (*REFERENCE, "walls10"):
            runs = [[searched(each, name, seeds) for each in (earlier, ROOT)] for seeds in batches]
            then, now = np.mean(runs, axis=0)
            time, cost = now / then - 1
            rows.append([name, f"{then[0]:.2f}", f"{now[0]:.2f}", f"{time:+.0%}", f"{cost:+.2%}"])
    print_table("Ten iterations", ["Scenario", "Then, s", "Now, s", "Time", "Cost"], rows)


if __name__ == "__main__":
    main()
