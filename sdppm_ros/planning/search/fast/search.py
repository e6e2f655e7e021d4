"""The fast search: lanes that advance in rounds, side by side, and share their best after each."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from ....model.plan import Plan
from ...budget import Budget
from ...compiling import warm_up, warm_up_tours
from ...geometry.roadmap import Ground
from ...problem.robot_problem import Beat
from ..incumbent import Keeper
from ..patrol import patrols
from .candidate import Draft
from .cycle_optimizer import Workshop
from .warm_start import adapt
from .worker import Lane

LANES = 2
ROUND_WORK = 100  # native re-solves that each lane makes in one iteration
WORTH_CHECKING = 2e-4  # the gain in merit for which a draft's exact cost is worked out
STALL_GAIN = 5e-4
STALL_EPISODES = 60


def search_fast(
    ground: Ground,
    old: Plan | None,
    solver: str,
    seed: int,
    threads: int,
    budget: Budget,
    keeper: Keeper,
) -> None:
    """Offer a first plan, and then better ones until the budget is spent or the search stalls."""
    with budget.paused():
        warm_up_tours()
    start = None
    if old is not None:
        with budget.paused():
            warm_up(solver)
        if adapted := adapt(ground, old, solver, budget):
            start = keeper.offer_paths(*adapted)
    start = start or _best_patrol(ground, budget, keeper)
    budget.insisting = keeper.best is None
    if not budget.seconds_left():
        return
    with budget.paused():
        warm_up(solver)
    whole = Workshop(Beat(ground, range(len(start.owners))), solver, budget)
    best = offered = Draft.flying(whole, start.paths, start.owners)
    lanes = [Lane(whole, best, seed, number) for number in range(LANES)]
    spacing = 1 + len(start.owners) // 50  # an exact cost takes longer the more there are
    with ThreadPoolExecutor(threads if solver == "native" else 1) as pool:
        for count, best in enumerate(_rounds(lanes, offered, pool, budget), start=1):
            if count % spacing == 0 and best.merit < offered.merit - WORTH_CHECKING:
                offered = best
                keeper.offer_paths(*best.in_metres())
                budget.insisting = keeper.best is None
    for lane in lanes:
        lane.close()
    if best is not offered:
        keeper.offer_paths(*best.in_metres())


def _best_patrol(ground: Ground, budget: Budget, keeper: Keeper) -> Plan:
    """Offer patrols until one is valid, and more for up to a quarter of the time. Returns the best.

    Each takes about as long as checking the search's last plan will, so that time is reserved.
    """
    enough, plans = 0.75 * budget.seconds_left(), patrols(ground)
    tried, ends = [], [time.monotonic()]
    for plan in plans:
        keeper.offer(plan)
        tried.append(plan)
        ends.append(time.monotonic())
        if budget.cancelled or (keeper.best and budget.seconds_left() <= enough < math.inf):
            break
    budget.reserve(ends[-1] - ends[-2])
    return keeper.best or min(tried, key=lambda plan: plan.cost)


def _rounds(
    lanes: list[Lane], best: Draft, pool: ThreadPoolExecutor, budget: Budget
) -> Iterator[Draft]:
    """The best draft after each round.

    The search has stalled when many episodes, and half of all its rounds, have gained nothing.
    """
    mark, marked_round, marked_episodes = math.inf, 0, 0
    for count in itertools.count(1):
        found = pool.map(Lane.advance, lanes, itertools.repeat(best), itertools.repeat(ROUND_WORK))
        best = min(found, key=lambda draft: draft.merit)
        yield best
        episodes = sum(lane.episodes for lane in lanes)
        if best.merit < mark - STALL_GAIN:
            mark, marked_round, marked_episodes = best.merit, count, episodes
        stalled = episodes > marked_episodes + STALL_EPISODES and count > 2 * marked_round
        if stalled or budget.is_spent(count):
            return
