"""A plan as the search holds it, with a cycle for each robot, and re-solving a window of one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....model.limits import MAX_PERIOD
from ....model.values import Array, Indices, Mask
from ...budget import Budget
from ...constraints.constraint_set import ConstraintSet
from ...constraints.endurance import ChargingCycle
from ...cost.whole_day import has_whole_day
from ...problem.extraction import costs_of
from ...problem.robot_problem import RobotProblem
from ...solvers import lower
from .annealing import smoothed_objective
from .settings import LENGTH_WEIGHT, LOCAL, MERIT, WORK

LARGEST_EXPONENT = 700  # that a double can take


class Cycle(NamedTuple):
    """A closed path in its problem's units, with its readings as a schedule lists them."""

    path: Array  # (τ, 2)
    starts: Indices  # (n + 1,)
    steps: Indices  # (readings,)
    gammas: Array  # (readings,)
    costs: Array  # (n,)
    violation: float
    merit: float


class CycleOptimizer:
    """Evaluates and re-solves the cycles of one robot's problem."""

    def __init__(self, problem: RobotProblem, solver: str, budget: Budget) -> None:
        self.problem, self.solver, self.budget = problem, solver, budget
        self.effort = float(problem.blocks.efforts().mean())
        self._constraints = ConstraintSet(problem)
        self._charging = ChargingCycle(problem) if has_whole_day(problem.scenario) else None

    def for_targets(self, members: Indices, robot: int) -> CycleOptimizer:
        """The optimizer of a robot that serves these targets of the scenario."""
        problem = RobotProblem(self.problem.roadmap, members, robot)
        return CycleOptimizer(problem, self.solver, self.budget)

    def evaluate(self, path: Array) -> Cycle:
        """The cycle that flies `path` (τ, 2)."""
        costs, readings = costs_of(self.problem, path)
        violation = self._constraints.violation(path, readings)
        violation += self._charging.apply(path, readings, costs) if self._charging else 0.0
        violation += MERIT.near_miss if violation else 0.0
        objective = smoothed_objective(costs, self.problem.worst)
        value = math.log(objective) + LENGTH_WEIGHT * math.log(len(path))
        value += MERIT.violation_weight * violation
        return Cycle(path, *readings, costs, violation, value)

    def solve(
        self, guess: Array, free: Mask, threshold: float = math.inf, hold: bool = True
    ) -> Cycle | None:
        """The best cycle that moves only the `free` steps of `guess`, if it beats `threshold`."""
        reach = LOCAL.reach if self.solver == "native" else None
        schedule = self._constraints.extract_schedule(guess, free, reach, hold)
        if schedule is None or len(guess) > MAX_PERIOD:
            return None
        exponent = min(threshold - LENGTH_WEIGHT * math.log(len(guess)), LARGEST_EXPONENT)
        cutoff, seconds = math.exp(exponent), self.budget.seconds_left()
        solution = lower.solve(
            self.solver, self.problem, schedule, seconds, LOCAL.tolerance, cutoff
        )
        if solution is None:
            return None
        cycle = self.evaluate(solution.path)
        return cycle if cycle.merit < threshold else None

    def work(self, cycle: Cycle, free: Mask) -> float:
        """About how much work it is to re-solve these steps of a cycle."""
        problem = self.problem
        if self.solver != "native":
            return WORK.conic_solve
        share = int(np.count_nonzero(free)) / len(free)
        readings, count = len(cycle.steps), len(cycle.costs)
        constrained = WORK.constrained_unknown * len(free)
        unknowns = share * (constrained if problem.has_path_constraints else readings)
        entries = share * readings * self.effort * (1 + readings / count)
        if problem.worst:  # every link between readings stays in the matrix
            dwell = share * readings / count
            unknowns *= 1 + share * count / WORK.worst_targets + dwell**2 / WORK.worst_dwell
        size = count + len(free) / WORK.steps_per_target
        work = WORK.native_solve + unknowns / WORK.unknowns + entries / WORK.hessian_entries
        return work + size / WORK.targets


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
        penalty = MERIT.violation_weight * sum(cycle.violation for cycle in cycles)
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
