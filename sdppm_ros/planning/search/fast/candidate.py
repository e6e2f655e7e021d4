"""A candidate: a plan as the search holds it, with a cycle for each robot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....model.values import Array, Indices
from .cycle_optimizer import Cycle, CycleOptimizer
from .merit import LENGTH_WEIGHT


@dataclass(frozen=True)
class Candidate:
    """For each robot, the optimizer of its own targets, and its cycle."""

    optimizers: tuple[CycleOptimizer, ...]
    cycles: tuple[Cycle, ...]

    @classmethod
    def of(
        cls, whole: CycleOptimizer, paths: Sequence[Array], owners: Sequence[int] | Indices
    ) -> Candidate:
        """The candidate with these paths, in metres. `whole` is the optimizer of all targets."""
        optimizers = [whole]
        if len(paths) > 1:
            shares = (np.flatnonzero(np.equal(owners, robot)) for robot in range(len(paths)))
            optimizers = [whole.for_targets(members, k) for k, members in enumerate(shares)]
        pairs = zip(optimizers, paths, strict=True)
        cycles = (each.evaluate(each.problem.to_steps(path)) for each, path in pairs)
        return cls(tuple(optimizers), tuple(cycles))

    @cached_property
    def merit(self) -> float:
        """The logarithm of the objective, with penalties for long laps and missed demands."""
        first, cycles = self.optimizers[0], self.cycles
        objective = max if first.problem.worst else sum
        cost = objective(objective(cycle.costs.tolist()) for cycle in cycles)
        length = sum(math.log(len(cycle.path)) for cycle in cycles) / len(cycles)
        penalty = first.settings.merit.violation_weight * sum(cycle.violation for cycle in cycles)
        return math.log(cost) + LENGTH_WEIGHT * length + penalty

    @property
    def misses_demands(self) -> bool:
        """Whether any robot's cycle does."""
        return any(cycle.violation for cycle in self.cycles)

    def with_cycle(self, robot: int, cycle: Cycle) -> Candidate:
        """This candidate with one robot's cycle replaced."""
        return Candidate(self.optimizers, (*self.cycles[:robot], cycle, *self.cycles[robot + 1 :]))

    def in_metres(self) -> tuple[list[Array], list[int]]:
        """The paths, and each target's robot."""
        problems = [optimizer.problem for optimizer in self.optimizers]
        owners = np.empty(sum(len(problem.members) for problem in problems), dtype=np.int64)
        for robot, problem in enumerate(problems):
            owners[problem.members] = robot
        pairs = zip(problems, self.cycles, strict=True)
        return [problem.to_metres(cycle.path) for problem, cycle in pairs], owners.tolist()
