"""The fast search's plans beside the reference costs, and its teams beside k-means."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdppm_ros import plan
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.search.patrol import divide, patrol

from .common import REFERENCE, example, print_table, timed

TEAM_SECONDS = 20


def against_the_reference() -> None:
    """Five seeds of 10 s under 20 targets, and one of 30 s from there on (20 s for a team)."""
    rows = []
    for name, reference in REFERENCE.items():
        scenario = example(name)
        small, team = len(scenario.targets) < 20, scenario.robot.count > 1
        seconds = 10 if small else TEAM_SECONDS if team else 30
        runs = [timed(scenario, time_limit=seconds, seed=seed) for seed in range(5 if small else 1)]
        worst, plain = max(found.cost for found, _, _ in runs), patrol(scenario).cost
        took = f"{max(seconds for _, _, seconds in runs):.1f} s"
        costs = f"{worst:.6g}", f"{worst / reference - 1:+.2%}", f"{worst / plain - 1:+.1%}"
        rows.append([name, len(scenario.targets), len(runs), took, *costs])
    head = [
        "Scenario",
        "Targets",
        "Seeds",
        "Longest run",
        "Worst cost",
        "Against reference",
        "Against patrol",
    ]
    print_table("Plans of the fast search", head, rows)


def against_k_means() -> None:
    """Our division beside k-means followed by the same planner for each robot, in the same time."""
    team = example("team54")
    owners, alone = divide(Roadmap(team)), replace(team.robot, count=1)
    divided = 0.0
    for robot in range(team.robot.count):
        own = [team.targets[i] for i in np.flatnonzero(owners == robot)]
        single = replace(team, robot=alone, targets=own)
        divided += plan(single, time_limit=TEAM_SECONDS / team.robot.count).cost
    ours = timed(team, time_limit=TEAM_SECONDS)[0].cost
    row = ["team54", f"{divided:.5g}", f"{ours:.5g}", f"{ours / divided - 1:+.1%}"]
    print_table("Dividing a team's targets", ["Scenario", "k-means", "Ours", "Change"], [row])
