"""Check a plan's predicted error: draw true states and readings, and run the onboard filter."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..estimation.blind import gap_of
from ..estimation.field.cost import field_of
from ..estimation.field.filter import FieldFilter
from ..estimation.kalman import Belief, Kalman
from ..estimation.periodic import steady_state
from ..estimation.sensing import Sensing, sense_plan
from ..model import matrices
from ..model.errors import NoPlanError
from ..model.plan import Plan
from ..model.target import Target
from ..model.values import Array
from .ground_truth import FieldTruth, read, wave_rows

FEWEST_RUNS, MOST_RUNS = 20, 10_000
FIELD_RUNS, MOST_FIELD_RUNS = 30, 500
LOOKS_PER_LAP, MOST_SETTLING_LAPS = 12, 30  # of a field
CHANCE_LIMIT = 5.0
"""Standard errors. A simulated cost further than this from the predicted one is a disagreement."""
_LONGEST_STEPPED = 64
_MOST_DRAWS = 5e7  # in one lap of all runs, past which a long gap is drawn as one step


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
    if plan.scenario.field:
        return FIELD_RUNS
    return int(np.clip(5e6 / max(_draws(plan), 1), FEWEST_RUNS, 2000))


def _draws(plan: Plan) -> int:
    served = zip(plan.scenario.targets, plan.owners, strict=True)
    return sum(target.size * len(plan.paths[robot]) for target, robot in served)


def monte_carlo(
    plan: Plan,
    runs: int,
    laps: int,
    observation_model: str = "calibrated",
    seed: int = 0,
    on_target: Callable[[int], None] = lambda done: None,
) -> tuple[Comparison, list[Comparison]]:
    """The objective and each target's cost, over `laps` laps that follow one of settling.

    On a large site, each lap starts afresh from the steady state, and none is spent on settling.
    The state is drawn only at the ends of each long gap, and the errors inside the gap are those to
    be expected from the one at its start. `on_target` hears how many targets are done.
    """
    rng, errors = np.random.default_rng(seed), []
    skips = _draws(plan) * runs > _MOST_DRAWS and runs * laps <= MOST_RUNS
    for target, sensing, cost in zip(
        plan.scenario.targets, sense_plan(plan), plan.costs, strict=True
    ):
        if not math.isfinite(cost):
            raise NoPlanError(f"target {target.name!r} has no steady state to compare with")
        if skips:
            ensemble = _Ensemble(target, sensing, runs * laps, observation_model, rng, skips)
            errors.append(ensemble.lap().reshape(laps, runs).mean(axis=0))
        else:
            ensemble = _Ensemble(target, sensing, runs, observation_model, rng, skips)
            ensemble.lap()
            errors.append(sum((ensemble.lap() for _ in range(laps)), np.zeros(runs)) / laps)
        on_target(len(errors))
    each = [Comparison.of(cost, error) for cost, error in zip(plan.costs, errors, strict=True)]
    if plan.scenario.objective == "worst" and each:
        return max(each, key=lambda comparison: comparison.predicted), each
    return Comparison.of(plan.cost, sum(errors, np.zeros(runs))), each


def settling_laps(plan: Plan) -> int:
    """The laps after which the filter has forgotten how it began."""
    slowest = field_of(plan.scenario).time_constant.max()
    return min(math.ceil(slowest / plan.lap_time()), MOST_SETTLING_LAPS)


def field_monte_carlo(
    plan: Plan, runs: int, laps: int, seed: int = 0
) -> tuple[Comparison, list[Comparison]]:
    """The objective and each quantity's cost, over `laps` laps after settling.

    Steps that are very short beside the field's scales are taken several at a time.
    """
    scenario, (path,) = plan.scenario, plan.paths
    field, step_time = field_of(scenario), scenario.step_time
    truth = FieldTruth(field, step_time, seed, runs)
    estimator = FieldFilter(field, scenario.site, runs=runs)
    rows, weights = wave_rows(field, estimator.raster.points), estimator.raster.weights
    near = (
        field.length_scale / 10 / scenario.step_length,
        field.time_constant.min() / 300 / step_time,
    )
    stride, settled = max(1, int(min(near))), settling_laps(plan) * len(path)
    steps, errors = range(0, settled + laps * len(path), stride), []
    looks = set(np.linspace(settled // stride, len(steps) - 1, laps * LOOKS_PER_LAP).astype(int))
    for number, step in enumerate(steps):
        truth.step(stride)
        position, time = path[step % len(path)], step * step_time
        for quantity, values in enumerate(truth.read(position, stride)):
            estimator.observe(time, position, quantity, values, stride)
        if number in looks:
            means = np.array([estimator.on_raster(k, time)[0] for k in range(field.size)])
            errors.append(weights @ (means - truth.values(rows)) ** 2)
    squared = np.mean(errors, axis=0)
    each = [Comparison.of(cost, own) for cost, own in zip(plan.field_costs, squared, strict=True)]
    return Comparison.of(plan.cost, squared.sum(axis=0)), each


class _Ensemble:
    """Many independent runs of one target and its filter, which start in the steady state."""

    def __init__(
        self,
        target: Target,
        sensing: Sensing,
        runs: int,
        model: str,
        rng: np.random.Generator,
        skips: bool,
    ) -> None:
        self._target, self._model, self._rng = target, model, rng
        self._kalman = Kalman(target, model)
        self._noise = np.linalg.cholesky(target.Q).astype(float)
        self._unstable = not matrices.is_stable(target.A)
        self._period, self._skips = sensing.period, skips
        gaps = np.roll(sensing.gaps, 1).tolist() or [sensing.period]
        stretches = list(zip(gaps, sensing.gammas.tolist() or [0.0], strict=True))
        first = int(np.argmax(gaps))  # so that the longest gap comes last, after real readings
        self._stretches = stretches[first + 1 :] + stretches[: first + 1]
        steady = steady_state(target, sensing)
        assert steady is not None, "the cost is finite"
        root = steady[0][first]
        self._belief = Belief(np.zeros((runs, target.size)), root)
        self._deviation = rng.standard_normal((runs, target.size)) @ root.T

    def lap(self) -> Array:
        """Fly one lap, and return each run's weighted mean squared error."""
        total = np.zeros(len(self._deviation))
        for steps, gamma in self._stretches:
            if self._skips and steps > _LONGEST_STEPPED:
                total, steps = total + self._skip(steps - 1), 1
            for _ in range((steps - 1) // _LONGEST_STEPPED):
                total += self._advance(_LONGEST_STEPPED, 0.0)
            total += self._advance((steps - 1) % _LONGEST_STEPPED + 1, gamma)
        return total / self._period

    def _skip(self, steps: int) -> Array:
        """Take blind steps as one. Returns the sum of squared errors that each run can expect."""
        target, error = self._target, self._deviation - self._belief.deviation
        gap, longer = gap_of(target, steps), gap_of(target, steps + 1)
        W = np.tensordot(target.weight, longer.W, 1) - np.diag(target.weight)
        self._belief = self._kalman.predict(self._belief, steps)
        if self._unstable:  # as in `_advance`
            self._belief = Belief(np.zeros_like(error), self._belief.root)
        noise = self._rng.standard_normal(error.shape) @ gap.root.T
        self._deviation = self._belief.deviation + error @ gap.power.T + noise
        return np.asarray(((error @ W) * error).sum(axis=1) + target.weight @ longer.offset)

    def _advance(self, steps: int, gamma: float) -> Array:
        """Take blind steps, read at the last if γ > 0, and sum each run's squared errors."""
        target = self._target
        if self._unstable:
            # Shifting truth and estimate alike changes no error, and keeps both within a double.
            self._deviation = self._deviation - self._belief.deviation
            self._belief = Belief(np.zeros_like(self._deviation), self._belief.root)
        noise = self._rng.standard_normal((steps, *self._deviation.shape))
        estimate = self._belief.deviation
        errors = _evolve(target.A, self._deviation - estimate, _times(self._noise, noise))
        self._deviation = errors[-1] + _times(np.linalg.matrix_power(target.A, steps), estimate)
        self._belief = self._kalman.predict(self._belief, steps)
        if gamma > 0:
            reading = read(target, target.mean + self._deviation, gamma, self._model, self._rng)
            self._belief = self._kalman.update(self._belief, reading, gamma)
        errors[-1] = self._deviation - self._belief.deviation
        return np.asarray((errors**2).sum(axis=0) @ target.weight)


def _evolve(A: Array, start: Array, noise: Array) -> Array:
    """x(k) = A x(k − 1) + noise(k) for every k, in log₂ k passes. Overwrites `noise`."""
    noise[0] += _times(A, start)
    reach = 1
    while reach < len(noise):
        noise[reach:] += _times(np.linalg.matrix_power(A, reach), noise[:-reach])
        reach *= 2
    return noise


def _times(matrix: Array, vectors: Array) -> Array:
    return vectors * matrix.item() if matrix.size == 1 else vectors @ matrix.T
