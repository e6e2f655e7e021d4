"""The fast search: workers that advance in rounds, and share their best candidate after each."""

from __future__ import annotations

import itertools
import math
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ....estimation.sensing import sense
from ....model.plan import Plan
from ....model.values import Array
from ...budget import Budget
from ...checks import path_faults
from ...geometry.roadmap import Roadmap
from ...problem.robot_problem import RobotProblem
from ..incumbent import Incumbent
from ..patrol import Patrols
from .coarsening import coarse_stride, coarsened, refine
from .cycle_optimizer import Candidate, CycleOptimizer
from .path_moves import PathMoves
from .settings import COARSE, EXPLORING, LOCAL, POLISHING, ROUNDS, Strategy
from .worker import SearchWorker


class FastSearch:
    """Offers an incumbent a first plan, and then better ones."""

    def __init__(
        self, roadmap: Roadmap, solver: str, budget: Budget, seed: int, threads: int
    ) -> None:
        self._roadmap, self._solver, self._budget = roadmap, solver, budget
        self._seed, self._threads = seed, threads
        self._whole = CycleOptimizer(RobotProblem(roadmap), solver, budget)

    def run(self, incumbent: Incumbent, old: Plan | None) -> None:
        """Search from the old plan or the patrol, until the budget is spent or it stalls."""
        budget, whole = self._budget, self._whole
        adapted = adapt(whole, old) if old else None
        start = self._first_plans(incumbent, adapted)
        if not budget.seconds_left():
            return
        best, strategy = Candidate.of(whole, start.paths, start.owners), EXPLORING
        stride = 1 if adapted else coarse_stride(self._roadmap.scenario)
        if stride > 1 and (refined := self._search_coarsely(incumbent, stride)):
            best, strategy = min(best, refined, key=lambda candidate: candidate.merit), POLISHING
        offered = best
        spacing = 1 + int(len(start.owners) * math.sqrt(whole.effort)) // ROUNDS.targets_per_check
        for count, best in enumerate(self._rounds(strategy, offered), start=1):
            if count % spacing == 0 and best.merit < offered.merit - ROUNDS.gain_to_check:
                self._offer(incumbent, offered := best)
        if best is not offered:
            self._offer(incumbent, best)

    def _offer(self, incumbent: Incumbent, candidate: Candidate) -> None:
        incumbent.offer_paths(*candidate.in_metres())
        self._budget.is_extended = incumbent.best is None

    def _first_plans(
        self, incumbent: Incumbent, adapted: tuple[list[Array], list[int]] | None
    ) -> Plan:
        """Offer a first plan and the best patrol. Returns the best, which may miss demands.

        The first takes about as long as checking the search's last will, so that time is reserved.
        """
        budget, patrols = self._budget, None if adapted else Patrols(self._roadmap)
        began = time.monotonic()
        if patrols:
            incumbent.offer(first := patrols.shortest())
        elif adapted:
            first = incumbent.offer_paths(*adapted)
        budget.reserve(time.monotonic() - began)
        if not (budget.cancelled and incumbent.best):
            incumbent.offer_baseline((patrols or Patrols(self._roadmap)).best())
        budget.is_extended = incumbent.best is None
        return incumbent.best or first

    def _search_coarsely(self, incumbent: Incumbent, stride: int) -> Candidate | None:
        """Search with `stride` steps merged into one. Offers its best at the true step, if any."""
        whole, budget = self._whole, self._budget.share(COARSE.share)
        roadmap = self._roadmap.resampled(coarsened(self._roadmap.scenario, stride))
        search = FastSearch(roadmap, self._solver, budget, self._seed, self._threads)
        patrol = Patrols(roadmap).best()
        best = tried = Candidate.of(search._whole, patrol.paths, patrol.owners)
        found: list[Candidate] = []

        def take(coarse: Candidate) -> None:
            if (paths := refine(whole.problem, coarse, stride)) is not None:
                found.append(Candidate.of(whole, paths, coarse.in_metres()[1]))
                self._offer(incumbent, found[-1])

        for count, best in enumerate(search._rounds(EXPLORING, tried), start=1):
            if count == COARSE.first_refined_round:
                take(tried := best)
        if not found or best.merit < tried.merit - COARSE.gain_to_refine:
            take(best)
        self._budget.iterations += budget.iterations
        return min(found, key=lambda candidate: candidate.merit, default=None)

    def _rounds(self, strategy: Strategy, best: Candidate) -> Iterator[Candidate]:
        """The best candidate after each round."""
        whole, mark, marked_round, marked_episodes = self._whole, math.inf, 0, 0
        numbers = range(ROUNDS.workers)
        workers = [SearchWorker(whole, best, strategy, self._seed, k) for k in numbers]
        with ThreadPoolExecutor(self._threads if self._solver == "native" else 1) as pool:
            for count in itertools.count(1):
                if self._budget.is_spent():
                    break
                each = itertools.repeat(best), itertools.repeat(ROUNDS.work)
                found = pool.map(SearchWorker.advance, workers, *each)
                best = min(found, key=lambda candidate: candidate.merit)
                self._budget.iterations += 1
                yield best
                episodes = sum(worker.episodes for worker in workers)
                if best.merit < mark - ROUNDS.stall_gain:
                    mark, marked_round, marked_episodes = best.merit, count, episodes
                is_idle = episodes > marked_episodes + strategy.stall_episodes
                if is_idle and count > 2 * marked_round:
                    self._budget.stop("stalled")
        for worker in workers:
            worker.close()


def adapt(whole: CycleOptimizer, old: Plan) -> tuple[list[Array], list[int]] | None:
    """The old paths with a detour to each target that they miss, and each target's robot.

    None where a fresh start is better: if the team or the limits no longer fit the old paths, or
    most targets are new or gone.
    """
    roadmap, scenario = whole.problem.roadmap, whole.problem.scenario
    targets = whole.problem.targets
    paths = list(old.paths)
    if len(paths) != scenario.robot.count or any(any(path_faults(scenario, p)) for p in paths):
        return None
    before = dict(zip((target.name for target in old.scenario.targets), old.owners, strict=True))
    visited = np.array([[len(s.visits().steps) > 0 for s in sense(targets, p)] for p in paths])
    owners, missed = [], []
    for i, target in enumerate(targets):
        robot = before.get(target.name)
        if robot is None or not visited[robot, i]:
            robot = int(np.argmin([_gaps(path, roadmap.stops[i]).min() for path in paths]))
        owners.append(robot)
        if target.must_be_visited and not visited[robot, i]:
            missed.append(i)
    kept = len(targets) - len(missed)
    if 2 * kept < max(len(targets), len(before)) or len(set(owners)) < len(paths):
        return None
    while missed:
        i = missed.pop()
        served = [j for j, robot in enumerate(owners) if robot == owners[i] and j not in missed]
        optimizer = whole.for_targets(np.array(served), owners[i])
        path = _with_detour(optimizer, paths[owners[i]], served.index(i))
        if path is None or not whole.budget.seconds_left():
            return None
        paths[owners[i]] = path
    return paths, owners


def _with_detour(optimizer: CycleOptimizer, path: Array, target: int) -> Array | None:
    problem, moves = optimizer.problem, PathMoves(optimizer.problem, random.Random(0))
    cycle = optimizer.evaluate(problem.to_steps(path))
    nearest = int(np.argmin(_gaps(path, problem.roadmap.stops[problem.members[target]])))
    for attempt in range(LOCAL.repair_tries):
        edit = moves.detour(cycle.path, target, nearest)
        widening = 1 + attempt * LOCAL.repair_widening
        if edit and (repaired := optimizer.solve(*moves.window(cycle, edit, widening))):
            return problem.to_metres(repaired.path)
    return None


def _gaps(path: Array, point: Array) -> Array:
    gaps: Array = np.hypot(*(path - point).T)
    return gaps
