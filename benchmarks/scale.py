"""The planner at fine steps, on large maps, under tight demands, and with many targets."""

from __future__ import annotations

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from sdppm_ros import Robot, Scenario, Site, Target, plan, save_plan

from .common import example, print_table, run_command, timed
from .growth import random_field

ROVER = {"max_acceleration": 0.5, "drive": "differential", "max_turn_rate": 1.0}


def sensors() -> None:
    """The examples with other sensors, for 10 s on each of three seeds."""
    rows = []
    for name in ("gauss10", "flat10", "racks12"):
        plans = [timed(example(name), time_limit=10, seed=seed)[0] for seed in range(3)]
        worst = max(found.cost for found in plans)
        rows.append([name, f"{worst:.4g}", f"{worst / plans[0].search.patrol_cost - 1:+.0%}"])
    print_table("Other sensors", ["Scenario", "Worst cost", "Against patrol"], rows)


def fine_steps() -> None:
    """The same site and physics at 1 s and at 0.1 s, for 10 s each."""
    rows = []
    kinds = {"Rover in a maze": {}, "Coupled states": {"coupled": True}, "worst": {"worst": True}}
    for name, keys in kinds.items():
        coarse, fine = (timed(_maze(step, **keys), time_limit=10)[0] for step in (1.0, 0.1))
        gains = (f"{found.cost / found.search.patrol_cost - 1:+.0%}" for found in (coarse, fine))
        costs = f"{coarse.cost:.4g}", f"{fine.cost:.4g}", f"{fine.cost / coarse.cost - 1:+.1%}"
        rows.append([name, *costs, " and ".join(gains)])
    print_table("Fine steps", ["Site", "At 1 s", "At 0.1 s", "Change", "Against patrol"], rows)


def large_maps() -> None:
    """The whole command on maps of racks, beside that for three targets with no map."""
    with tempfile.TemporaryDirectory() as folder:
        files = [_warehouse(Path(folder), cells) for cells in (0, 3000, 7000)]
        runs = [run_command("plan", file, "--time-limit", "2") for file in files]
        rows = []
        for cells, file, (seconds, memory, _) in zip(
            (3000, 7000), files[1:], runs[1:], strict=True
        ):
            longer = run_command("plan", file, "--time-limit", "10")[2]
            gain = f"{longer['cost'] / longer['patrol_cost'] - 1:+.1%}"
            ratio = f"{seconds:.1f} s ({seconds / runs[0][0]:.1f}×)"
            rows.append([f"{cells}²", ratio, f"{memory / 1e6:.0f} MB", gain])
    print_table(
        "Large maps", ["Cells", "With 2 s", "Peak memory", "With 10 s, against patrol"], rows
    )


def demands() -> None:
    """The spread over five seeds of 10 s, with `worst` and with waits that a known plan meets."""
    rows = []
    for name in ("worst6",):
        free = replace(example(name), objective="worst")
        waits = [
            {"max_wait": 0.8 * plan(free, iterations=3).lap_time()},
            {"min_dwell": 2 * free.step_time},
        ]
        targets = [replace(target, **waits[k % 2]) for k, target in enumerate(free.targets)]
        costs = [
            timed(replace(free, targets=targets), time_limit=10, seed=s)[0].cost for s in range(5)
        ]
        rows.append([name, f"{min(costs):.4g}", f"{max(costs) / min(costs) - 1:.1%}"])
    print_table("Demands", ["Scenario", "Best cost", "Spread"], rows)


def many_targets() -> None:
    """1,000 targets of one state and of two coupled ones, and `simulate` on 5,000."""
    scalar, rows = random_field(1000), []
    model = Target(
        "model", (0, 0), 20, A=[[1, 0.01], [0, 0.98]], Q=[2e-3, 1e-4], H=[[1, 0]], R=0.25
    )
    coupled = replace(scalar, targets=[model.placed(t.name, t.position) for t in scalar.targets])
    for name, scenario in (("one state", scalar), ("two coupled states", coupled)):
        found = timed(scenario, time_limit=10)[0]
        gain = f"{found.cost / found.search.patrol_cost - 1:+.1%} against the patrol"
        rows.append([f"1,000 targets of {name}, in 10 s", gain])
    with tempfile.TemporaryDirectory() as folder:
        save_plan(plan(random_field(5000), time_limit=1), file := Path(folder, "plan.json"))
        rows.append(["`simulate` on 5,000 targets", f"{run_command('simulate', file)[0]:.1f} s"])
    print_table("Many targets", ["Case", "Result"], rows)


def _maze(step: float, coupled: bool = False, worst: bool = False) -> Scenario:
    walls = [shapely.box(x - 0.1, -1 + 2 * (x % 2), x + 0.1, 5 + 2 * (x % 2)) for x in range(1, 8)]
    A = [[1, 0.02 * step], [0, 1 - 0.05 * step]] if coupled else 1
    model = {"A": A, "Q": 0.0025 * step, "R": 0.25 / step, "H": [[1, 0]] if coupled else 1}
    places = [(0.5, 0.5), (3.5, 3), (7.5, 4)]
    return Scenario(
        step,
        Robot(0.5, **ROVER, clearance=0.3),
        [Target(f"t{k}", place, 1.0, **model, weight=1 + k) for k, place in enumerate(places)],
        objective="worst" if worst else "sum",
        site=Site(tuple(walls), shapely.box(0, 0, 8, 6)),
    )


def _warehouse(folder: Path, cells: int) -> Path:
    """Racks of 10 m by 1.2 m, in rows 4 m apart, with 30 targets in the aisles; or 3 and no map."""
    rng, width = np.random.default_rng(0), max(cells, 400) * 0.05
    places = rng.uniform(3, width - 3, (30 if cells else 3, 2))
    places[:, 1] = places[:, 1] // 4 * 4 + 0.6
    site = {
        "step_time": 1,
        "robot": {"max_speed": 1, **ROVER, "clearance": 0.4},
        "defaults": {"radius": 1.5, "drift": 0.02, "noise": 0.5},
        "targets": [{"name": f"t{k}", "position": xy} for k, xy in enumerate(places.tolist())],
    }
    if cells:
        along = np.arange(cells)
        racks = np.outer((along % 80 >= 40) & (along % 80 < 64), along % 260 >= 60)
        Image.fromarray(np.where(racks[::-1], np.uint8(0), np.uint8(254))).save(
            folder / f"{cells}.png"
        )
        keys = {"resolution": 0.05, "origin": [0, 0, 0], "negate": 0, "image": f"{cells}.png"}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
        (folder / f"{cells}.yaml").write_text(json.dumps(keys))
        site["map"] = f"{cells}.yaml"
    (folder / f"{cells}.json").write_text(json.dumps(site))
    return folder / f"{cells}.json"
