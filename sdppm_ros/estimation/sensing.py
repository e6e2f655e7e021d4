"""At which steps a path senses each target, and how well."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.falloff import LEAST_QUALITY
from ..model.plan import Plan, targets_of
from ..model.target import Target
from ..model.values import Array, Indices

ROUNDING = 1e-9


class Sensing(NamedTuple):
    """The rising `steps` of a lap at which one target is in range, and γ at each."""

    period: int
    steps: Indices
    gammas: Array

    @classmethod
    def from_lap(cls, gammas: Array) -> Sensing:
        """From γ at every step of a lap."""
        steps = np.flatnonzero(gammas > 0)
        return cls(len(gammas), steps, gammas[steps])

    @property
    def gaps(self) -> Indices:
        """The steps from each sensing step to the next, round the lap."""
        return np.diff(self.steps, append=self.steps[:1] + self.period)

    def visits(self) -> Sensing:
        """Only the steps that are good enough to count as a visit."""
        good = self.gammas >= LEAST_QUALITY - ROUNDING
        return Sensing(self.period, self.steps[good], self.gammas[good])

    def longest_wait(self) -> float:
        """The most steps from one step of a visit to the next; infinite without a visit."""
        gaps = self.visits().gaps
        return float(gaps.max()) if len(gaps) else np.inf

    def stays(self) -> tuple[Indices, Indices]:
        """The first step of each visit, and the steps from there to its last.

        A robot that never leaves has no visit that could be too short, so both are empty.
        """
        visits = self.visits()
        lasts = np.flatnonzero(visits.gaps > 1)
        firsts = visits.steps[(np.roll(lasts, 1) + 1) % max(1, len(visits.steps))]
        return firsts, (visits.steps[lasts] - firsts) % self.period


def sense(targets: Sequence[Target], path: Array) -> list[Sensing]:
    """How one path senses each target. Only the waypoints in a disc's x range are looked at."""
    by_x = np.argsort(path[:, 0])
    xs = path[by_x, 0]
    result = []
    for target in targets:
        x = target.position[0]
        first, last = np.searchsorted(xs, (x - 1.01 * target.radius, x + 1.01 * target.radius))
        near = np.sort(by_x[first:last])
        gammas = target.quality(path[near])
        result.append(Sensing(len(path), near[gammas > 0], gammas[gammas > 0]))
    return result


def sense_plan(plan: Plan) -> list[Sensing]:
    """How each target is sensed by the robot that serves it, in the scenario's order."""
    found: dict[int, Sensing] = {}
    for robot, path in enumerate(plan.paths):
        own, targets = targets_of(plan, robot)
        found.update(zip(own, sense(targets, path), strict=True))
    return [found[index] for index in range(len(plan.owners))]


class Coverage:
    """Tells which of many targets are sensed from one position."""

    def __init__(self, targets: Sequence[Target] = ()) -> None:
        self._targets = tuple(targets)
        self._positions = np.array([target.position for target in targets]).reshape(-1, 2)
        self._radii = np.array([target.radius for target in targets])

    def sensed(self, position: Array) -> tuple[Indices, Array]:
        """The numbers (m,) of the targets that are in range of [x, y], and γ (m,) for each."""
        near = np.flatnonzero(((position - self._positions) ** 2).sum(axis=1) < self._radii**2)
        gammas = np.array([self._targets[number].quality(position) for number in near])
        return near[gammas > 0], gammas[gammas > 0]

    def nearest(self, position: Array) -> tuple[int, float] | None:
        """The number of the nearest target in range of [x, y], and its γ; or None."""
        numbers, gammas = self.sensed(position)
        if not len(numbers):
            return None
        k = np.linalg.norm(self._positions[numbers] - position, axis=1).argmin()
        return int(numbers[k]), float(gammas[k])
