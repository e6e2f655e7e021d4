"""Check a plan's predicted error: draw true states and readings, and run the onboard filter."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..estimation.kalman import Belief, Kalman
from ..estimation.periodic import lap_covariances
from ..model import matrices
from ..model.errors import NoPlanError
from ..model.plan import Plan
from ..model.target import Target
from ..model.values import Array
from .ground_truth import read

FEWEST_RUNS, MOST_RUNS = 20, 10_000
CHANCE_LIMIT = 5.0
"""Standard errors. A simulated cost further than this from the predicted one is a disagreement."""
_LONGEST_LEAP = 64


@dataclass(frozen=True)
class Comparison:
    """A predicted cost, and the weighted mean squared error that was met in its place."""

    predicted: float
    simulated: float
    standard_error: float

    @classmethod
    def of(cls, predicted: float, runs: Array) -> Comparison:
        """From the figure of each independent run."""
        spread = predicted * float((runs / predicted).std(ddof=1)) if predicted else 0.0
        return cls(predicted, float(runs.mean()), spread / math.sqrt(len(runs)))

    @property
    def agrees(self) -> bool:
        """Whether chance explains the difference; on a log scale, since squares are skewed."""
        if not 0 < self.simulated < math.inf:
            return self.simulated == self.predicted
        gap = abs(math.log(self.simulated / self.predicted))
        return gap <= CHANCE_LIMIT * self.standard_error / self.simulated


def usual_runs(plan: Plan) -> int:
    """As many runs as take a few seconds."""
    served = zip(plan.scenario.targets, plan.owners, strict=True)
    numbers = sum(target.size * len(plan.paths[robot]) for target, robot in served)
    return int(np.clip(5e6 / max(numbers, 1), FEWEST_RUNS, 2000))


def monte_carlo(
    plan: Plan, runs: int, laps: int, observation_model: str = "calibrated", seed: int = 0
) -> tuple[Comparison, list[Comparison]]:
    """The objective and each target's cost, over `laps` laps that follow one of settling."""
    rng, errors = np.random.default_rng(seed), []
    for target, robot, cost in zip(plan.scenario.targets, plan.owners, plan.costs, strict=True):
        if not math.isfinite(cost):
            raise NoPlanError(f"target {target.name!r} has no steady state to compare with")
        gammas = target.quality(plan.paths[robot])
        ensemble = _Ensemble(target, gammas, runs, observation_model, rng)
        ensemble.lap()
        errors.append(sum((ensemble.lap() for _ in range(laps)), np.zeros(runs)) / laps)
    each = [Comparison.of(cost, error) for cost, error in zip(plan.costs, errors, strict=True)]
    if plan.scenario.objective == "worst" and each:
        return max(each, key=lambda comparison: comparison.predicted), each
    return Comparison.of(plan.cost, sum(errors, np.zeros(runs))), each


class _Ensemble:
    """Many independent runs of one target and its filter, which start in the steady state."""

    def __init__(
        self, target: Target, gammas: Array, runs: int, model: str, rng: np.random.Generator
    ) -> None:
        self._target, self._model, self._rng = target, model, rng
        self._kalman = Kalman(target, model)
        self._noise = np.linalg.cholesky(target.Q).astype(float)
        self._unstable = not matrices.is_stable(target.A)
        start = int(np.argmax(gammas))
        self._gammas = np.roll(gammas, -start - 1)
        root = self._kalman.belief(target.mean, lap_covariances(target, gammas)[start]).root
        self._belief = Belief(np.zeros((runs, target.size)), root)
        self._deviation = rng.standard_normal((runs, target.size)) @ root.T

    def lap(self) -> Array:
        """Fly one lap, and return each run's weighted mean squared error."""
        period, total, done = len(self._gammas), np.zeros(len(self._deviation)), 0
        stops = {*np.flatnonzero(self._gammas).tolist(), *range(period - 1, -1, -_LONGEST_LEAP)}
        for stop in sorted(stops):
            total += self._advance(stop + 1 - done, float(self._gammas[stop]))
            done = stop + 1
        return total / period

    def _advance(self, steps: int, gamma: float) -> Array:
        """Take blind steps, read at the last if γ > 0, and sum each run's squared errors."""
        target = self._target
        if self._unstable:
            # Shifting truth and estimate alike changes no error, and keeps both within a double.
            self._deviation = self._deviation - self._belief.deviation
            self._belief = Belief(np.zeros_like(self._deviation), self._belief.root)
        kicks = self._rng.standard_normal((steps, *self._deviation.shape))
        estimate = self._belief.deviation
        errors = _evolve(target.A, self._deviation - estimate, _times(self._noise, kicks))
        self._deviation = errors[-1] + _times(np.linalg.matrix_power(target.A, steps), estimate)
        self._belief = self._kalman.predict(self._belief, steps)
        if gamma > 0:
            reading = read(target, target.mean + self._deviation, gamma, self._model, self._rng)
            self._belief = self._kalman.update(self._belief, reading, gamma)
        errors[-1] = self._deviation - self._belief.deviation
        return np.asarray((errors**2).sum(axis=0) @ target.weight)


def _evolve(A: Array, start: Array, kicks: Array) -> Array:
    """x(k) = A x(k − 1) + kicks(k) for every k, in log₂ k passes. Overwrites `kicks`."""
    kicks[0] += _times(A, start)
    reach = 1
    while reach < len(kicks):
        kicks[reach:] += _times(np.linalg.matrix_power(A, reach), kicks[:-reach])
        reach *= 2
    return kicks


def _times(matrix: Array, vectors: Array) -> Array:
    return vectors * matrix.item() if matrix.size == 1 else vectors @ matrix.T
