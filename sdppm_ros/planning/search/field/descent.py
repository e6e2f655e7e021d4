"""Accelerated projected gradient descent on a path, inside the same cones as for targets."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....model.errors import NoPlanError
from ....model.values import Array
from ...checks import path_faults
from ...constraints.constraint import applicable, cones_of
from ...constraints.endurance import EnduranceConstraint
from ...constraints.kinematics import KinematicConstraint, TurnRateConstraint
from ...constraints.obstacles import ObstacleConstraint
from ...geometry.sortie import shortest_sortie
from ...problem.robot_problem import MotionProblem
from ...problem.schedule import Schedule
from ...solvers.projection import project
from .routes import Routes
from .surrogate import FieldSurrogate

CONSTRAINTS = (KinematicConstraint, ObstacleConstraint, TurnRateConstraint, EnduranceConstraint)
MOMENTUM = 0.7
GROWTH, SHRINKAGE = 1.25, 0.35
MOST_FAILURES = 4
TURN_SHARE = 0.9


class CostedPath(NamedTuple):
    """A path (τ, 2) in metres that keeps its limits, and its cost on the surrogate."""

    cost: float
    path: Array


class Descent:
    """Improves paths whose waypoints are `stride` of the scenario's steps apart.

    The limit on turning is not convex, so its cones hold a path near its guess. With `free_turns`,
    the acceleration that such turning makes at full speed is limited instead.
    """

    def __init__(
        self, routes: Routes, surrogate: FieldSurrogate, stride: int, free_turns: bool
    ) -> None:
        robot = routes.motion.robot
        if free_turns and robot.max_turn_rate:
            turning = TURN_SHARE * robot.max_speed * robot.max_turn_rate
            least = min(robot.max_acceleration or math.inf, turning)
            robot = replace(robot, max_turn_rate=None, max_acceleration=least)
        step_time = stride * routes.motion.step_time
        self.scenario = replace(routes.motion, robot=robot, step_time=step_time)
        self.stride, self._surrogate = stride, surrogate
        self._problem = MotionProblem(self.scenario, routes.router, surrogate.cells.points[0])
        self._constraints = applicable(CONSTRAINTS, self._problem)
        self._smoothing = ((surrogate.spacing / self.scenario.step_length) ** 2 - 1) / 2

    def overrun(self, path: Array) -> float:
        """The seconds by which a sortie of one lap outlasts the endurance; negative if it fits."""
        if self.scenario.robot.endurance is None:
            return -math.inf
        try:
            sortie = shortest_sortie(self.scenario, 0, path, self._problem.router)
        except NoPlanError:
            return math.inf
        return sortie.duration(1) - sortie.allowed

    def is_valid(self, path: Array) -> bool:
        """Whether a path keeps every limit."""
        return not any(path_faults(self.scenario, path)) and self.overrun(path) <= 0

    def repaired(self, guess: Array) -> Array | None:
        """The nearest valid path, if there is one that passes each obstacle on the same side."""
        return guess if self.is_valid(guess) else self._step(guess, guess, np.zeros_like(guess))

    def improve(self, path: Array, goes_on: Callable[[list[float]], bool]) -> CostedPath:
        """Descend from a valid path for as long as `goes_on`, which is given the costs so far."""
        evaluate = self._surrogate.warm_cost(self.scenario.step_time)
        cost, gradient = evaluate(path)
        slope, costs, before, failures = gradient(), [cost], path, 0
        rate = self._surrogate.spacing / 2 / max(float(np.sqrt((slope**2).mean())), 1e-300)
        while failures < MOST_FAILURES and goes_on(costs):
            trial = self._step(path, path + MOMENTUM * (path - before), -rate * slope)
            cost, gradient = (math.inf, gradient) if trial is None else evaluate(trial)
            if trial is not None and cost < costs[-1]:
                before, path, slope, rate, failures = path, trial, gradient(), rate * GROWTH, 0
                costs.append(cost)
            else:
                before, rate, failures = path, rate * SHRINKAGE, failures + 1
        return CostedPath(costs[-1], path)

    def _step(self, guess: Array, start: Array, move: Array) -> Array | None:
        """The projection of `start` + `move` on the cones round `guess`, if it is valid."""
        problem = self._problem
        cones = cones_of(self._constraints, Schedule.of_motion(problem.to_steps(guess)))
        if cones is None:
            return None
        move = move / self.scenario.step_length
        found = project(problem.to_steps(start), move, cones, max(self._smoothing, 0.0))
        path = None if found is None else problem.to_metres(found)
        return path if path is not None and self.is_valid(path) else None
