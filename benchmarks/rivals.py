"""The fast search beside the paper's, RRC and the plain patrol."""

from __future__ import annotations

import functools
import math
import time
from pathlib import Path

from matplotlib.figure import Figure

from sdppm_ros import evaluate
from sdppm_ros.planning.search.patrol import patrol

from .common import History, example, print_table, timed
from .rrc import rrc

PICTURE = Path("out/cost-against-time.png")
RRC_SECONDS = 10


def cost_against_time() -> None:
    """How soon the fast search reaches what the paper's has after 200 iterations."""
    names, rows = ("paper3", "paper7", "mixed6", "intel8"), []
    figure = Figure(figsize=(12, 3.2), constrained_layout=True)
    for name, axes in zip(names, figure.subplots(1, len(names)), strict=True):
        paper, paper_seconds = _paper(name)
        fast, fast_seconds = _fast(name)
        cycles, plain = _rrc(name, 50_000, 0, RRC_SECONDS), patrol(example(name)).cost
        reached = min((t for t, cost in fast if cost <= 1.01 * paper[-1][1]), default=math.inf)
        costs = (f"{cost:.5g}" for cost in (plain, _last(cycles), _last(paper), _last(fast)))
        times = f"{paper_seconds:.0f} s", f"{reached:.2f} s", f"1/{paper_seconds / reached:.0f}"
        rows.append([name, *costs, *times])
        lines = {
            "fast": (fast, fast_seconds),
            "paper": (paper, paper_seconds),
            "RRC": (cycles, RRC_SECONDS),
        }
        for label, (history, end) in lines.items():
            held = [*history, (end, _last(history))]
            axes.step(*zip(*held, strict=True), where="post", label=label)
        axes.axhline(plain, color="grey", linestyle=":", label="plain patrol")
        axes.set(title=name, xlabel="seconds", xscale="log", yscale="log", xlim=(5e-3, 300))
    figure.axes[0].set_ylabel("cost")
    figure.axes[-1].legend(frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=110)
    head = ["Scenario", "Patrol", "RRC", "Paper", "Fast", "Paper's time", "Fast within 1%", "Ratio"]
    print_table(f"Cost against time (plotted in {PICTURE})", head, rows)


def papers_experiments() -> None:
    """The paper's two comparisons with the best of five RRC runs."""
    rows = []
    for name, iterations in (("paper3", 1_500), ("paper7", 10_000)):
        runs = [_last(_rrc(name, iterations, seed)) for seed in range(5)]
        first = timed(example(name), search="paper", iterations=1)[0].cost
        ours = (first, _last(_paper(name)[0]), _last(_fast(name)[0]))
        shares = (
            f"{c:.5g}" + (f" ({c / min(runs):.1%})" if min(runs) < math.inf else "") for c in ours
        )
        rows.append([name, iterations, sum(map(math.isfinite, runs)), f"{min(runs):.5g}", *shares])
    head = [
        "Scenario",
        "RRC iterations",
        "Bounded runs",
        "Best RRC",
        "Paper, 1",
        "Paper, 200",
        "Fast",
    ]
    print_table("The paper's experiments, with each cost as a share of RRC's", head, rows)


@functools.cache
def _paper(name: str) -> tuple[History, float]:
    return timed(example(name), search="paper", iterations=200)[1:]


@functools.cache
def _fast(name: str) -> tuple[History, float]:
    return timed(example(name), time_limit=10)[1:]


def _rrc(name: str, iterations: int, seed: int, seconds: float = math.inf) -> History:
    scenario = example(name)
    list(rrc(example("paper3"), 300, 0))  # compiles it
    began = time.perf_counter()
    cycles = [(time.perf_counter() - began, c) for c in rrc(scenario, iterations, seed, seconds)]
    return [(when, evaluate(scenario, [cycle]).cost) for when, cycle in cycles]


def _last(history: History) -> float:
    return history[-1][1] if history else math.inf
