"""Time `sdppm report` on a week's record of 50 targets, and measure its page and its memory.

The rows are those that the node writes at one step a second. They come from a plain scalar filter
here, since the node would take many minutes to live through a week.
"""

import argparse
import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sdppm_ros import save_plan
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.record import RecordFile
from sdppm_ros.formats.scenario_file import parse_scenario

TARGETS, SPACING, RADIUS, DRIFT, NOISE, LEVEL = 50, 6, 3.0, 0.01, 0.5, 20.0
WEEK = 7 * 86_400
START = 1.8e9


def ring(quantities):
    """A plan round a ring of discs that touch, so that there is a reading at nearly every step."""
    steps = TARGETS * SPACING
    turn = np.exp(2j * np.pi * np.arange(steps) / steps) * steps / (2 * np.pi)
    path = np.column_stack([turn.real, turn.imag])
    limited = [{"name": f"temperature {k}", "unit": "°C", "high": 27} for k in range(quantities)]
    model = {"radius": RADIUS, "drift": [DRIFT] * quantities, "noise": NOISE, "mean": LEVEL}
    targets = [
        {"name": f"rack {k}", "position": xy} for k, xy in enumerate(path[::SPACING].tolist())
    ]
    site = {"step_time": 1, "robot": {"max_speed": 1}, "targets": targets}
    return evaluate(parse_scenario(site | {"defaults": model | {"quantities": limited}}), [path])


def rows(plan, seconds):
    """The record's rows: a pose each second, each reading between two estimates, and alarms."""
    rng, (path,), targets = np.random.default_rng(0), plan.paths, plan.scenario.targets
    gammas = np.array([target.quality(path) for target in targets])
    nearest, best = gammas.argmax(axis=0).tolist(), gammas.max(axis=0).tolist()
    states = [[LEVEL, LEVEL, NOISE**2, 0, False] for _ in targets]  # truth, estimate, variance, …

    def estimates(now, k, mean, variance):
        for part in range(targets[k].size):
            yield "estimates", (START + now, targets[k].name, part, mean, math.sqrt(variance))

    for now in range(seconds):
        step, (x, y, w, v) = now % len(path), rng.normal(size=4).tolist()
        yield "poses", (START + now, 0, path[step, 0] + 0.1 * x, path[step, 1] + 0.1 * y)
        if now % 60 == 0:
            for k, (_, mean, variance, then, _) in enumerate(states):
                yield from estimates(now, k, mean, variance + (now - then) * DRIFT**2)
        k, gamma = nearest[step], best[step]
        if gamma < 0.05:
            continue
        truth, mean, variance, then, was_high = states[k]
        truth, variance = (
            truth + DRIFT * math.sqrt(now - then) * w,
            variance + (now - then) * DRIFT**2,
        )
        if now - then > 1:
            yield from estimates(now, k, mean, variance)
        z, spread = truth + NOISE / math.sqrt(gamma) * v, variance + NOISE**2 / gamma
        for part in range(targets[k].size):
            yield (
                "readings",
                (
                    START + now,
                    targets[k].name,
                    part,
                    z,
                    gamma,
                    1,
                    targets[k].size * (z - mean) ** 2 / spread,
                ),
            )
        mean, variance = mean + variance / spread * (z - mean), variance * (1 - variance / spread)
        yield from estimates(now, k, mean, variance)
        is_high = mean > (26 if was_high else 27)
        if is_high != was_high:
            name, message = f"{targets[k].name}/temperature 0", f"it is {mean:.1f} °C"
            yield "alarms", (START + now, name, 2 * is_high, message, "limit")
        states[k] = truth, mean, variance, now, is_high


def write(folder, quantities):
    plan = ring(quantities)
    save_plan(plan, folder / "plan.json")
    record, every = RecordFile(str(folder / "week.db")), rows(plan, WEEK)
    while batch := list(itertools.islice(every, 20_000)):
        record.append(batch)
    record.close()


def opening(file):
    """The seconds until Chromium shows the first quantity, and those of the page's thread."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page = browser.new_page()
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        began = time.perf_counter()
        page.goto(file.resolve().as_uri())
        page.wait_for_selector("#quantities .plot").scroll_into_view_if_needed()
        page.wait_for_selector("#quantities .scatterlayer .trace")
        metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
        return time.perf_counter() - began, metrics["TaskDuration"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quantities", type=int, default=1, help="at each target")
    parser.add_argument("--keep", type=Path, help="a folder to keep the files in, and reuse")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        if not (folder / "week.db").exists():
            write(folder, args.quantities)
        files = [folder / "plan.json", folder / "week.db", "-o", folder / "week.html"]
        began = time.perf_counter()
        command = [sys.executable, "-m", "sdppm_ros", "report", *files, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            summary = json.load(child.stdout)
            usage = os.wait4(child.pid, 0)[2]
        seconds = time.perf_counter() - began
        print(f"record  {files[1].stat().st_size / 1e6:.0f} MB, {summary['laps']} laps")
        print(f"page    {files[3].stat().st_size / 1e6:.2f} MB (goal: under 10)")
        print(
            f"time    {seconds:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} on a core (goal: 15)"
        )
        print(f"memory  {usage.ru_maxrss / 1e3:.0f} MB (goal: 500)")
        print(f"cost    {summary['achieved_cost'] / summary['planned_cost']:.4f} of the plan's")
        print("opens   {:.1f} s, {:.1f} on a core (goal: 3)".format(*opening(files[3])))


if __name__ == "__main__":
    main()
