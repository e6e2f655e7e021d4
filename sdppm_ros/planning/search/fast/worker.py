"""Iterated local search with restarts. Several workers run it side by side."""

from __future__ import annotations

import math
import random
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from ....model.errors import InputError
from ....model.values import Array, Mask
from .annealing import TeamSequences
from .cycle_optimizer import Candidate, Cycle, CycleOptimizer
from .path_moves import PathMoves
from .sequence_annealer import SequenceAnnealer
from .settings import LOCAL, RESTART, TEMPERATURE_SPREAD, WORK, Strategy

Result = TypeVar("Result")
Task = Generator[float, None, Result]  # yields the work that it has done, so that it can be paused


class SearchWorker:
    """One thread of the search.

    All its choices come from its own seed, and it is told of the other workers' candidates only
    between rounds, so what it does cannot depend on threads or on the clock.
    """

    def __init__(
        self, whole: CycleOptimizer, start: Candidate, strategy: Strategy, seed: int, number: int
    ) -> None:
        self.episodes = 0
        self._whole, self._strategy, self._best = whole, strategy, start
        generator = np.random.default_rng([seed, number])
        self._rng = random.Random(int(generator.integers(2**62)))
        self._annealer = SequenceAnnealer(whole.problem, generator)
        self._best_sequences: tuple[TeamSequences, float] | None = None  # with their merit
        self._task = self._search(polish_start=number == 0)

    def advance(self, best: Candidate, work: float) -> Candidate:
        """Go on for so much work, or until the time is up. Returns the best candidate since."""
        self._best = best
        while work > 0 and self._whole.budget.seconds_left():
            work -= next(self._task)
        return self._best

    def close(self) -> None:
        """End the episode in hand. It refers to this worker, and would keep its arrays alive."""
        self._task.close()

    def _search(self, polish_start: bool) -> Task[None]:
        """The algorithm: each episode restarts or perturbs the best, and descends from there."""
        share = self._strategy.restart_share
        if polish_start and not (share and self._best.misses_demands):
            yield from self._polish(self._best)
        while True:
            if share and (self.episodes == 0 or self._rng.random() < share):
                if candidate := (yield from self._restart()):
                    yield from self._polish(candidate)
            else:
                candidate, robot, temperature = yield from self._perturb(self._best)
                yield from self._descend(candidate, robot, temperature)
            self.episodes += 1
            yield 1

    def _restart(self) -> Task[Candidate | None]:
        """Anneal visiting sequences on the surrogate model, and make paths of promising ones."""
        rng, count = self._rng, len(self._whole.problem.targets)
        laps = rng.choice(RESTART.laps) if self.episodes or count < RESTART.many_targets else 1
        best = self._best_sequences
        if self._annealer.has_variants:
            self._annealer.vary_model(rng.uniform(*RESTART.wait_scale))
            best = best and (best[0], self._annealer.merit(best[0]))
        resumed = best[0] if best and rng.random() < RESTART.resume_share else None
        start = resumed or self._annealer.start(laps)
        # The first restarts are quick, so that a short search has one; the later ones are thorough.
        work = count * (RESTART.work_per_target + count / 2) * math.sqrt(self._whole.effort)
        work = min(work, RESTART.most_work) * laps * min(1 + self.episodes, RESTART.most_thorough)
        readings = work * WORK.surrogate_readings
        if readings < count**2 * self._whole.effort * RESTART.least_moves:
            work = 0
        temperature = self._temperature(RESTART.temperature, count)
        temperature *= min(1, RESTART.many_targets / count)
        team, merit = yield from self._annealer.anneal(start, work, temperature)
        if best is None or merit < best[1]:
            self._best_sequences = team, merit
        elif merit > best[1] + RESTART.promising / math.sqrt(count):
            return None
        try:
            fly_by = rng.random() < RESTART.fly_by_share
            paths = [self._annealer.path(sequence, fly_by) for sequence in team.sequences]
        except InputError:  # too long a lap
            return None
        return Candidate.of(self._whole, paths, team.owners)

    def _perturb(self, candidate: Candidate) -> Task[tuple[Candidate, int, float]]:
        """Double one robot's cycle, or force a new route on it, or choose a temperature for it."""
        rng, strategy = self._rng, self._strategy
        robot = rng.randrange(len(candidate.cycles))
        optimizer, cycle = candidate.optimizers[robot], candidate.cycles[robot]
        choice, temperature = rng.random(), 0.0
        is_forced = choice < strategy.double_share + strategy.forced_share
        if choice < strategy.double_share and len(cycle.path) < LOCAL.most_doubled:
            cycle = yield from self._doubled(optimizer, cycle)
        elif is_forced and len(cycle.costs) < LOCAL.most_forced:
            moves, tries = PathMoves(optimizer.problem, self._rng), []
            for edit in filter(None, (moves.reroute(cycle) for _ in range(LOCAL.forced_tries))):
                window = moves.window(cycle, edit, LOCAL.forced_widening)
                tries.append((yield from self._solve(optimizer, cycle, window)))
            cycle = min(filter(None, tries), key=lambda cycle: cycle.merit, default=cycle)
        else:
            temperature = self._temperature(strategy.temperature, len(cycle.costs))
        return self._record(candidate, robot, cycle), robot, temperature

    def _doubled(self, optimizer: CycleOptimizer, cycle: Cycle) -> Task[Cycle]:
        """The lap twice over, less the visits that are not worth making both times."""
        cycle = optimizer.evaluate(np.tile(cycle.path, (2, 1)))
        moves = PathMoves(optimizer.problem, self._rng)
        for _ in range(2 * min(len(cycle.costs), LOCAL.most_forced)):
            if edit := moves.remove_visit(cycle):
                window = moves.window(cycle, edit)
                cycle = (yield from self._solve(optimizer, cycle, window, cycle.merit)) or cycle
        return cycle

    def _polish(self, candidate: Candidate) -> Task[None]:
        """Re-solve each robot's whole cycle, and then descend from each."""
        for robot, optimizer in enumerate(candidate.optimizers):
            cycle = candidate.cycles[robot]
            free = np.ones(len(cycle.path), dtype=bool)
            if optimizer.work(cycle, free) < LOCAL.most_work:
                solved = yield from self._solve(optimizer, cycle, (cycle.path, free), cycle.merit)
                candidate = self._record(candidate, robot, solved or cycle)
        for robot in range(len(candidate.cycles)):
            candidate = yield from self._descend(candidate, robot, 0.0)

    def _descend(self, candidate: Candidate, robot: int, temperature: float) -> Task[Candidate]:
        """Keep the moves on one cycle that gain, and until it has cooled some that lose."""
        rng, strategy = self._rng, self._strategy
        optimizer, cycle = candidate.optimizers[robot], candidate.cycles[robot]
        moves, count = PathMoves(optimizer.problem, self._rng), len(cycle.costs)
        steps = min(len(cycle.path), LOCAL.most_steps_per_target * count)
        patience = LOCAL.patience + LOCAL.patience_per_target * count
        patience += steps // LOCAL.steps_per_patience
        span = LOCAL.cooling_spans * patience
        mark, idle, hot = cycle.merit, 0, span if temperature else 0
        while idle < patience:
            idle, hot = idle + 1, max(0, hot - 1)
            if cycle.violation and rng.random() < LOCAL.repair_share:
                edit = moves.repair(cycle)
            elif rng.random() < strategy.reroute_share:
                edit = moves.reroute(cycle)
            else:
                edit = moves.retime(cycle)
            if edit is None:
                continue
            threshold = cycle.merit + temperature * hot / span * rng.expovariate(1)
            window = moves.window(cycle, edit)
            if accepted := (yield from self._solve(optimizer, cycle, window, threshold)):
                candidate = self._record(candidate, robot, cycle := accepted)
            trailing = LOCAL.catch_up * (candidate.merit - self._best.merit)
            if hot or cycle.merit < mark - max(LOCAL.least_gain, trailing):
                mark, idle = cycle.merit, 0
        return candidate

    def _solve(
        self,
        optimizer: CycleOptimizer,
        cycle: Cycle,
        window: tuple[Array, Mask],
        threshold: float = math.inf,
    ) -> Task[Cycle | None]:
        guess, free = window
        yield optimizer.work(cycle, free)
        hold = self._rng.random() < LOCAL.hold_share
        return optimizer.solve(guess, free, threshold, hold)

    def _temperature(self, hottest: float, targets: int) -> float:
        return float(hottest * TEMPERATURE_SPREAD ** self._rng.random() / targets)

    def _record(self, candidate: Candidate, robot: int, cycle: Cycle) -> Candidate:
        """The candidate with a new cycle, remembered if it is the best so far."""
        candidate = candidate.with_cycle(robot, cycle)
        if candidate.merit < self._best.merit:
            self._best = candidate
        return candidate
