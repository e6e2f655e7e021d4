"""The fast search: workers that advance in rounds, and share their best candidate after each."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from ....model.plan import Plan
from ...budget import Budget
from ...geometry.roadmap import Roadmap
from ...problem.robot_problem import RobotProblem
from ..incumbent import Incumbent
from ..patrol import patrols
from .candidate import Candidate
from .cycle_optimizer import CycleOptimizer
from .settings import SearchSettings
from .warm_start import adapt
from .worker import SearchWorker


class FastSearch:
    """Offers the incumbent a first plan, and then better ones."""

    def __init__(
        self,
        roadmap: Roadmap,
        solver: str,
        budget: Budget,
        incumbent: Incumbent,
        settings: SearchSettings,
    ) -> None:
        self._roadmap, self._solver, self._settings = roadmap, solver, settings
        self._budget, self._incumbent = budget, incumbent

    def first_plan(self, old: Plan | None) -> Plan:
        """The old plan adapted to the scenario, or else the best patrol. It may miss demands."""
        adapted = old and adapt(self._optimizer(), old)
        start = self._incumbent.offer_paths(*adapted) if adapted else self._best_patrol()
        self._budget.is_extended = self._incumbent.best is None
        return start

    def improve(self, start: Plan, seed: int, threads: int) -> None:
        """Search from `start` until the budget is spent or the search stalls."""
        whole, rounds = self._optimizer(), self._settings.rounds
        best = offered = Candidate.of(whole, start.paths, start.owners)
        workers = [SearchWorker(whole, best, seed, number) for number in range(rounds.workers)]
        spacing = 1 + len(start.owners) // rounds.targets_per_check
        with ThreadPoolExecutor(threads if self._solver == "native" else 1) as pool:
            for count, best in enumerate(self._rounds(workers, offered, pool), start=1):
                if count % spacing == 0 and best.merit < offered.merit - rounds.gain_to_check:
                    offered = best
                    self._incumbent.offer_paths(*best.in_metres())
                    self._budget.is_extended = self._incumbent.best is None
        for worker in workers:
            worker.close()
        if best is not offered:
            self._incumbent.offer_paths(*best.in_metres())

    def _optimizer(self) -> CycleOptimizer:
        problem = RobotProblem(self._roadmap, range(len(self._roadmap.stops)))
        return CycleOptimizer(problem, self._solver, self._budget, self._settings)

    def _best_patrol(self) -> Plan:
        """Offer patrols until one is valid, and more for a share of the time. Returns the best.

        Each takes about as long as checking the search's last plan will, so that time is reserved.
        """
        budget, incumbent = self._budget, self._incumbent
        enough = (1 - self._settings.rounds.patrol_share) * budget.seconds_left()
        plans = patrols(self._roadmap)
        tried, ends = [], [time.monotonic()]
        for plan in plans:
            incumbent.offer(plan)
            tried.append(plan)
            ends.append(time.monotonic())
            if budget.cancelled or (incumbent.best and budget.seconds_left() <= enough < math.inf):
                break
        budget.reserve(ends[-1] - ends[-2])
        return incumbent.best or min(tried, key=lambda plan: plan.cost)

    def _rounds(
        self, workers: list[SearchWorker], best: Candidate, pool: ThreadPoolExecutor
    ) -> Iterator[Candidate]:
        """The best candidate after each round."""
        settings, mark, marked_round, marked_episodes = self._settings.rounds, math.inf, 0, 0
        for count in itertools.count(1):
            each = itertools.repeat(best), itertools.repeat(settings.work)
            best = min(
                pool.map(SearchWorker.advance, workers, *each), key=lambda found: found.merit
            )
            self._budget.iterations = count
            yield best
            episodes = sum(worker.episodes for worker in workers)
            if best.merit < mark - settings.stall_gain:
                mark, marked_round, marked_episodes = best.merit, count, episodes
            if episodes > marked_episodes + settings.stall_episodes and count > 2 * marked_round:
                self._budget.stop("stalled")
            if self._budget.is_spent():
                return
