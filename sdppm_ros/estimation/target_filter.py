"""One target's filter over time: late, repeated and wild readings, and what it has learnt."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.limits import MAX_MAGNITUDE
from ..model.target import Target, stated_R
from ..model.values import Array
from .checks import Checks, Misfit
from .kalman import Belief, Kalman
from .learning import SETTLED_AFTER, Paths, joint_model, learners

GATE = 6.0  # standard deviations, by default
LATE_WINDOW = 3.0  # seconds by which a reading may be late, by default
JUMP_AFTER = 3  # outliers in a row that an exact model takes for a real jump in the state
_MOST_RERUN = 64  # readings that a late one may have filtered again at once
_LEAST_WORD = 1e-12  # a drift or a noise, so that its matrix is within the limits of a scenario
_GUESS_SLACK = 100  # the gate is this much wider round a prior, whose level users often leave at 0


class Reading(NamedTuple):
    """A full reading z of one target, taken at `stamp` seconds with quality γ."""

    stamp: float
    step: int
    values: Array
    gamma: float


class Verdict(Enum):
    """What became of a reading."""

    USED = "used"
    OUTLIER = "outlier"
    REPEATED = "repeated"


class Posterior(NamedTuple):
    """All that the filter knows after a reading."""

    belief: Belief
    step: int
    sensed_at: float  # stamp of the last reading used, or when tracking began
    is_guess: bool  # no reading has been used yet
    outliers: int = 0  # rejected in a row
    innovation: float = math.nan  # that reading's, normalised and squared; NaN for the first
    gain: float = 0.0  # the share of its variance that was the estimate's, and not noise
    jumped: bool = False  # it bore out the doubted readings before it
    paths: tuple[Paths, ...] = ()  # a LearningFilter's, one for each of its learners


class Learnt(NamedTuple):
    """A model in plain words: `drift` (n,), `noise` (outputs,) and `mean` (n,).

    `is_settled` says whether there have been enough visits to plan for it.
    """

    drift: Array
    noise: Array
    mean: Array
    is_settled: bool


class Forecast(NamedTuple):
    """An estimate, and the A and Q that carry it on. The target's state is its first part."""

    deviation: Array
    covariance: Array
    A: Array
    Q: Array


def filter_of(target: Target, model: str, gate: float, step: int, now: float) -> TargetFilter:
    """The filter that suits a target, at its prior. `model` is the observation model."""
    kalman, kind = Kalman(target, model), LearningFilter if target.learns else TargetFilter
    return kind(kalman, Posterior(kalman.prior(), step, now, is_guess=True), gate)


class TargetFilter:
    """Filters one target's readings in the order of their stamps, whatever order they come in.

    It takes the model as exact. `gate` is in standard deviations; 0 turns it off. A reading of
    several values is rejected when it is as unlikely as a single value that far out.
    """

    learns = False

    def __init__(self, kalman: Kalman, start: Posterior, gate: float) -> None:
        self.kalman = kalman
        self.set_gate(gate)
        self.innovation = math.nan  # the last reading's squared, normalised one; NaN for a first
        self.jumped = False  # whether the last reading bore out the doubted ones before it
        self.readings = 0  # used
        self._checks = Checks(kalman.target.outputs)
        # _posteriors[k] holds before _readings[k], and _posteriors[-1] after them all. Those after
        # _readings[_unsettled] still leave out a late reading.
        self._stamps: list[float] = []
        self._readings: list[Reading] = []
        self._posteriors = [start]
        self._unsettled: int | None = None
        self._credit = _MOST_RERUN
        self._forecast = start, start.step, start.belief  # from what, for when, and the result

    @property
    def latest(self) -> Posterior:
        """What is known after the newest reading."""
        return self._posteriors[-1]

    @property
    def is_behind(self) -> bool:
        """Whether `latest` leaves out a late reading, until `settle` is called."""
        return self._unsettled is not None

    @property
    def is_stuck(self) -> bool:
        """Whether the probe has given one value for too long."""
        return self._checks.is_stuck

    @property
    def misfit(self) -> Misfit | None:
        """How far the readings belie the stated error, if chance cannot explain it."""
        return self._checks.misfit

    def set_gate(self, gate: float) -> None:
        """Judge readings by this many standard deviations from now on."""
        self._gate, self._limit = gate, _chi_squared_limit(gate, self.kalman.target.outputs)

    def at(self, step: int) -> Belief:
        """The belief at `step`, or at the newest reading's if that is later."""
        self.settle()
        return self._at(step)

    def _at(self, step: int) -> Belief:
        source, since, belief = self._forecast
        if source is not self.latest or since > step:
            since, belief = self.latest.step, self.latest.belief
        belief = self.kalman.predict(belief, max(0, step - since))
        self._forecast = self.latest, max(step, since), belief
        return belief

    def forecast(self, step: int) -> Forecast:
        """As `at`, with the model that carries it further. It makes no rerun that is waiting."""
        belief, target = self._at(step), self.kalman.target
        return Forecast(belief.deviation, belief.covariance, target.A, target.Q)

    def add(self, reading: Reading) -> Verdict:
        """Put a reading in its place, and run the filter again from there.

        Each reading earns one such rerun of another. When late ones have used that up, the rerun
        waits and serves many, so the cost is in proportion to the number of readings.
        """
        first = bisect.bisect_left(self._stamps, reading.stamp)
        place = bisect.bisect_right(self._stamps, reading.stamp)
        if any(np.array_equal(r.values, reading.values) for r in self._readings[first:place]):
            return Verdict.REPEATED
        self._stamps.insert(place, reading.stamp)
        self._readings.insert(place, reading)
        self._posteriors.insert(place + 1, self._after(self._posteriors[place], reading))
        if place + 1 < len(self._readings) and (self._unsettled or math.inf) >= place:
            self._unsettled = place + 1
        self._credit = min(self._credit + 1, _MOST_RERUN)
        if self._unsettled and len(self._readings) - self._unsettled <= self._credit:
            self.settle()
        after = self._posteriors[place + 1]
        self.innovation, self.jumped = after.innovation, after.jumped
        self.readings += not after.outliers
        self._checks.add(reading.step, reading.values, after.innovation, after.gain)
        return Verdict.OUTLIER if after.outliers else Verdict.USED

    def settle(self) -> None:
        """Make any rerun that is waiting."""
        if (first := self._unsettled) is not None:
            self._unsettled = None
            self._credit = max(self._credit - len(self._readings) + first, -_MOST_RERUN)
            del self._posteriors[first + 1 :]
            for later in self._readings[first:]:
                self._posteriors.append(self._after(self.latest, later))

    def forget_before(self, stamp: float) -> bool:
        """Let go of the older readings, among which none may be put any more. True if all went."""
        count = bisect.bisect_left(self._stamps, stamp)
        if self._unsettled and count >= self._unsettled:
            self.settle()
        elif self._unsettled:
            self._unsettled -= count
        del self._stamps[:count], self._readings[:count], self._posteriors[:count]
        return not self._readings

    def restart(self, start: Posterior) -> None:
        """Go on from another posterior, with no history. What was learnt is kept."""
        self.forget_before(math.inf)
        self._posteriors = [start]

    def learnt(self) -> Learnt:
        """The model as it stands now."""
        target = self.kalman.target
        per_second = np.sqrt(target.Q.diagonal() / target.step_time)
        drift = per_second if target.drift is None else np.full(target.size, target.drift, float)
        return Learnt(drift, np.sqrt(stated_R(target).diagonal()), target.mean, True)

    def learnt_target(self, target: Target | None = None) -> Target:
        """The filter's target, or a like one, with the model as it stands now."""
        return target or self.kalman.target

    def snapshot(self) -> dict[str, Any]:
        """What has been learnt, as JSON can hold it."""
        return {"readings": self.readings}

    def restore(self, snapshot: Any) -> bool:
        """Take back a `snapshot`, if it is sound and fits. It may be of other guesses."""
        try:
            readings = int(saved_numbers(snapshot["readings"], (), least=0.0))
            self._restore(snapshot)
        except (LookupError, TypeError, ValueError, OverflowError):
            return False
        self.readings = readings
        return True

    def _restore(self, snapshot: Mapping[str, Any]) -> None:
        """An exact model takes nothing from it."""

    def _after(self, before: Posterior, reading: Reading) -> Posterior:
        step, z, gamma = max(reading.step, before.step), reading.values, reading.gamma
        belief = self.kalman.predict(before.belief, step - before.step)
        limit = self._limit * _GUESS_SLACK**2 if before.is_guess else self._limit
        innovation = self.kalman.normalised_innovation(belief, z, gamma)
        own = gamma * float(((self.kalman.sensor @ belief.root) ** 2).sum()) / len(z)
        seen = math.nan if before.is_guess else innovation, own / (1 + own)
        if jumped := innovation > limit:
            if (outliers := before.outliers + 1) < JUMP_AFTER:
                return Posterior(belief, step, before.sensed_at, before.is_guess, outliers, *seen)
            belief = self.kalman.inflate(belief, z, gamma)
        belief = self.kalman.update(belief, z, gamma)
        return Posterior(belief, step, reading.stamp, False, 0, *seen, jumped)


class LearningFilter(TargetFilter):
    """Takes the model as a guess, and learns it.

    No reading within `gate` standard deviations is doubted, nor one that is like the bursts which
    this target has shown. A second reading that agrees with a doubted one makes it a jump.
    """

    learns = True

    def __init__(self, kalman: Kalman, start: Posterior, gate: float) -> None:
        super().__init__(kalman, start, gate)
        self._learners, self._model = learners(kalman), joint_model(kalman.target)
        self.restart(start)

    def _at(self, step: int) -> Belief:
        return self._belief(self.latest.paths, max(step, self.latest.step))

    def forecast(self, step: int) -> Forecast:
        (A, Q), paths = self._model, self.latest.paths
        scaled = np.zeros_like(Q)
        for learner, own in zip(self._learners, paths, strict=True):
            scaled[learner.block] = Q[learner.block] * own.summary.drift
        return Forecast(*self._joint(paths, max(step, self.latest.step)), A, scaled)

    def restart(self, start: Posterior) -> None:
        self.settle()
        known = self.latest.paths or [None] * len(self._learners)
        paths = tuple(
            learner.start(start.step, start.belief, start.is_guess, own)
            for learner, own in zip(self._learners, known, strict=True)
        )
        super().restart(start._replace(paths=paths))

    def learnt(self) -> Learnt:
        drift, noise, mean = (np.array(part) for part in super().learnt()[:3])
        for learner, own in zip(self._learners, self.latest.paths, strict=True):
            drift[learner.states] *= math.sqrt(own.summary.drift)
            noise[learner.outputs] *= math.sqrt(own.summary.noise)
            if learner.has_mean:
                mean[learner.states] += own.summary.mean[len(learner.states) :]
        is_settled = all(own.believed.visits >= SETTLED_AFTER for own in self.latest.paths)
        drift, noise = (each.clip(_LEAST_WORD, 1 / _LEAST_WORD) for each in (drift, noise))
        return Learnt(drift, noise, mean.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE), is_settled)

    def learnt_target(self, target: Target | None = None) -> Target:
        target, now, guess = target or self.kalman.target, self.learnt(), super().learnt()
        if self.latest.is_guess and not now.is_settled:
            return target

        def plain(array: Array) -> Any:
            return array.item() if array.size == 1 else array.tolist()

        keys: dict[str, Any] = {"mean": plain(now.mean)} if target.learns_mean else {}
        if target.learns_drift and target.drift is None:
            keys["Q"] = target.Q * (now.drift[0] / guess.drift[0]) ** 2
        elif target.learns_drift:
            keys["drift"] = plain(now.drift)
        if target.learns_noise and target.noise is None:
            keys["R"] = stated_R(target) * (now.noise[0] / guess.noise[0]) ** 2
        elif target.learns_noise:
            is_per_state = target.outputs == target.size or isinstance(target.noise, list)
            keys["noise"] = plain(now.noise if is_per_state else now.noise[:1])
        return target.changed(**keys)

    def snapshot(self) -> dict[str, Any]:
        now, pairs = self.learnt(), zip(self._learners, self.latest.paths, strict=True)
        model = {key: getattr(now, key).tolist() for key in ("drift", "noise", "mean")}
        parts = [learner.details(own) for learner, own in pairs]
        return {**super().snapshot(), **model, "parts": parts}

    def _restore(self, snapshot: Mapping[str, Any]) -> None:
        if "parts" not in snapshot:  # it was an exact model's
            return
        self.forget_before(math.inf)
        guess, paths = super().learnt(), []
        drift = (saved_numbers(snapshot["drift"], guess.drift.shape) / guess.drift) ** 2
        noise = (saved_numbers(snapshot["noise"], guess.noise.shape) / guess.noise) ** 2
        mean = saved_numbers(snapshot["mean"], guess.mean.shape, -MAX_MAGNITUDE) - guess.mean
        for learner, own, saved in zip(
            self._learners, self.latest.paths, snapshot["parts"], strict=True
        ):
            shapes = {key: np.shape(value) for key, value in learner.details(own).items()}
            given = {"repeats": 0, **saved}
            details = {key: saved_numbers(given[key], shape, 0.0) for key, shape in shapes.items()}
            factors = drift[learner.states[0]], noise[learner.outputs[0]]
            paths.append(learner.restored(own, *factors, mean[learner.states], details))
        self._posteriors = [self.latest._replace(paths=tuple(paths))]

    def _after(self, before: Posterior, reading: Reading) -> Posterior:
        step, z, gamma = max(reading.step, before.step), reading.values, reading.gamma
        paths = tuple(
            learner.after(own, step, z, gamma, _chi_squared_limit(self._gate, len(learner.outputs)))
            for learner, own in zip(self._learners, before.paths, strict=True)
        )
        is_doubted = any(own.is_doubted for own in paths)
        return Posterior(
            self._belief(paths, step),
            step,
            before.sensed_at if is_doubted else reading.stamp,
            before.is_guess and is_doubted,
            before.outliers + 1 if is_doubted else 0,
            sum(own.innovation for own in paths) * len(z) / len(paths),
            sum(own.gain for own in paths) / len(paths),
            not is_doubted and any(own.jumped for own in paths),
            paths,
        )

    def _joint(self, paths: tuple[Paths, ...], step: int) -> tuple[Array, Array]:
        mean, covariance = np.zeros(len(self._model[0])), np.zeros_like(self._model[0])
        for learner, own in zip(self._learners, paths, strict=True):
            mean[learner.rows], covariance[learner.block] = learner.forecast(own.summary, step)
        return mean, covariance

    def _belief(self, paths: tuple[Paths, ...], step: int) -> Belief:
        (mean, covariance), n = self._joint(paths, step), self.kalman.target.size
        if len(paths) == n:
            return Belief(mean[:n], np.sqrt(np.abs(covariance[:n, :n])))
        variances, axes = np.linalg.eigh(covariance[:n, :n])
        return Belief(mean[:n], axes * np.sqrt(np.maximum(variances, 1e-15 * variances.max())))


def step_of(time: float, step_time: float) -> int:
    """The step that holds `time`. A stamp rounded down to the nanosecond stays in its step."""
    return math.floor((time + 1e-6) / step_time)


def saved_numbers(given: Any, shape: tuple[int, ...], least: float = 1 / MAX_MAGNITUDE) -> Array:
    """Raises ValueError unless these are numbers of that shape, from `least` to the limit."""
    array = np.array(given, dtype=float).reshape(shape)
    if not ((array >= least) & (array <= MAX_MAGNITUDE)).all():
        raise ValueError("out of range")
    return array


@lru_cache(maxsize=64)
def _chi_squared_limit(gate: float, outputs: int) -> float:
    if not gate:
        return math.inf
    from scipy.special import chdtri

    tail = math.erfc(gate / math.sqrt(2))
    return float(chdtri(outputs, tail)) if tail else gate * gate
