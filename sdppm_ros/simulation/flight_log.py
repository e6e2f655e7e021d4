"""What a flight achieved: the covariance recursion, driven by where the robots truly were."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..estimation.bank import FilterBank
from ..estimation.sensing import Coverage
from ..estimation.target_filter import Reading
from ..model.plan import Plan, targets_of
from ..model.polyline import interpolate
from ..model.scenario import total_cost
from ..model.target import Target
from ..model.values import Array

_SETTLED = 0.005  # a lap this close to the planned cost has forgotten how the filter began
_MOST_SETTLING_LAPS = 30


@dataclass(frozen=True)
class Flight:
    """`tracks[k]` is robot k's position at each step of the whole laps after settling.

    `costs` are the targets' over those laps. `within_two_sigma` is the share of the onboard
    estimates that were that close to the truth: 0.954 for a filter that knows its own error.
    """

    plan: Plan
    tracks: list[Array]
    costs: Array
    within_two_sigma: float | None

    @property
    def cost(self) -> float:
        """The plan's objective, as achieved."""
        return total_cost(self.plan.scenario, self.costs.tolist())


class FlightLog:
    """Collects positions from when each robot reaches its cycle, until it has flown enough laps."""

    def __init__(self, plan: Plan, laps: int) -> None:
        self.plan, self._laps = plan, laps
        self._settling = [_settling_laps(plan, robot) for robot in range(len(plan.paths))]
        self._samples: list[list[tuple[float, float, float]]] = [[] for _ in plan.paths]
        self._compared = self._close = 0

    def add_position(self, robot: int, time: float, position: Array) -> None:
        """Take a true position. They come in the order of time, at any rate."""
        if self._samples[robot] or self._is_on_cycle(robot, position):
            self._samples[robot].append((time, position[0], position[1]))

    def add_errors(self, errors: Array, variances: Array) -> None:
        """Take some components' estimation errors, and the variances that the filter claimed."""
        self._compared += len(errors)
        self._close += int((errors**2 <= 4 * variances).sum())

    def progress(self, robot: int | None = None) -> float:
        """The share of its steps that a robot has flown, or that the slowest has."""
        if robot is None:
            return min(map(self.progress, range(len(self._samples))))
        if not self._samples[robot]:
            return 0.0
        steps, newest = self._steps(robot), self._samples[robot][-1][0]
        return min(1.0, (newest / self.plan.scenario.step_time - steps.start + 1) / len(steps))

    def result(self) -> Flight:
        """The flight, once `progress` is 1."""
        tracks, costs = [], np.zeros(len(self.plan.owners))
        for robot, samples in enumerate(self._samples):
            rows = np.array(samples)
            times = np.array(self._steps(robot)) * self.plan.scenario.step_time
            flown = interpolate(times, rows[:, 0], rows[:, 1:])
            settling = self._settling[robot] * len(self.plan.paths[robot])
            mine, targets = targets_of(self.plan, robot)
            tracks.append(flown[settling:])
            settled = itertools.islice(_recursion(targets, flown), settling, None)
            costs[mine] = sum(settled) / len(tracks[-1])
        within_two_sigma = self._close / self._compared if self._compared else None
        return Flight(self.plan, tracks, costs, within_two_sigma)

    def _steps(self, robot: int) -> range:
        """The steps wanted of a robot that has reached its cycle."""
        first = math.ceil(self._samples[robot][0][0] / self.plan.scenario.step_time - 1e-6)
        steps = (self._settling[robot] + self._laps) * len(self.plan.paths[robot])
        return range(first, first + steps)

    def _is_on_cycle(self, robot: int, position: Array) -> bool:
        nearest = np.linalg.norm(self.plan.paths[robot] - position, axis=1).min()
        return bool(nearest <= self.plan.scenario.step_length)


def _recursion(targets: Sequence[Target], track: Array) -> Iterator[Array]:
    """The targets' weighted posterior variances at each step of a track, from their priors."""
    bank = FilterBank()
    bank.set_targets(targets, now=0.0)
    coverage = Coverage(targets)
    for position in track:
        bank.advance()
        for number, gamma in zip(*coverage.sensed(position), strict=True):
            target = targets[number]
            reading = Reading(bank.step, bank.step, np.zeros(target.outputs), float(gamma))
            bank.add(target.name, reading, oldest=bank.step)
        yield bank.costs()


def _settling_laps(plan: Plan, robot: int) -> int:
    """The laps after which the filter is in its steady cycle, if the plan is flown exactly."""
    (mine, targets), path = targets_of(plan, robot), plan.paths[robot]
    planned = np.array(plan.costs)[mine]
    each_step = _recursion(targets, np.tile(path, (_MOST_SETTLING_LAPS, 1)))
    for laps in range(_MOST_SETTLING_LAPS):
        lap = sum(next(each_step) for _ in path) / len(path)
        if laps and np.abs(lap - planned).sum() <= _SETTLED * planned.sum():
            return laps
    return _MOST_SETTLING_LAPS
