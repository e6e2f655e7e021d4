"""Fly a plan over a log of the true states, and compare the stated error with the true one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..estimation.checks import band
from ..estimation.sensing import Sensing, sense_plan
from ..estimation.target_filter import GATE, Reading, Verdict, filter_of
from ..model.plan import Plan
from ..model.target import Target
from ..model.values import Array, Indices
from .ground_truth import read

MOST_READINGS = 30_000  # of all targets; past it, those of one visit are averaged into a few
PER_VISIT = 3
LOOKS = 40_000  # steps at which the error is measured, of all targets
SETTLING_LAPS, MOST_SETTLING = 10, 0.25  # not measured: so many laps, or this share of the log
LONGEST_GAP = 10  # times a log's usual spacing, past which the truth is not known

Truth = Sequence[tuple[Array, Array]]  # for each component, rising seconds and the values then


class Errors(NamedTuple):
    """Means over time, for one target or for all.

    Attributes:
        stated, true: The weighted variance that the filter stated, and its squared error.
        held: The squared error of holding the last reading, or NaN if H has no inverse.
        inside: The share of the truth that was inside the 95% band.
        doubted: The share of the honest readings that were doubted.
    """

    stated: float
    true: float
    held: float
    inside: float
    doubted: float

    @classmethod
    def of_all(cls, each: Sequence[Errors]) -> Errors:
        """The mean of some targets'."""
        return cls(*np.mean(each, axis=0).tolist())


def longest_flight(plan: Plan, names: Sequence[str]) -> float:
    """The seconds of a plan that can be flown over these targets in about half a minute."""
    rate = sum(
        len(_grouped(sensing, PER_VISIT)[0]) / sensing.period
        for target, sensing in zip(plan.scenario.targets, sense_plan(plan), strict=True)
        if target.name in names
    )
    return plan.scenario.step_time * MOST_READINGS / max(rate, 1e-9)


def backtest(
    plan: Plan,
    truths: Mapping[str, Truth],
    span: tuple[float, float],
    observation_model: str = "calibrated",
    seed: int = 0,
    on_target: Callable[[], None] = lambda: None,
    sensor: Target | None = None,
    spikes: float = 0.0,
) -> dict[str, Errors]:
    """Fly from time 0, and measure over the seconds of `span`, for each target that has a truth.

    A reading is the truth, interpolated, with the target's own noise or else that of `sensor`.
    The share `spikes` of them are also off by 3 to 10 standard deviations of the log.
    """
    first, last = (int(time / plan.scenario.step_time) for time in span)
    pairs = zip(plan.scenario.targets, sense_plan(plan), strict=True)
    own = [(target, sensing) for target, sensing in pairs if target.name in truths]
    is_long = sum(len(s.steps) * last / s.period for _, s in own) > MOST_READINGS
    rng, found = np.random.default_rng(seed), {}
    for target, sensing in own:
        offsets, qualities = _grouped(sensing, PER_VISIT if is_long else sensing.period)
        laps = np.arange(last // sensing.period + 1)[:, None]
        steps, gammas = (offsets + laps * sensing.period).ravel(), np.tile(qualities, len(laps))
        states = _states(truths[target.name], steps * target.step_time)
        known = ~np.isnan(states).any(axis=1) & (steps <= last)
        spread = target.H @ [values.std() for _, values in truths[target.name]]
        readings = []
        for step, state, gamma in zip(steps[known], states[known], gammas[known], strict=True):
            size = (rng.random() < spikes) * rng.choice([-1, 1]) * rng.uniform(3, 10)
            z = read(sensor or target, state, gamma, observation_model, rng) + size * spread
            readings.append((Reading(float(step), int(step), z, float(gamma)), not size))
        count = min(max(LOOKS // len(own), 200), 5000, last - first + 1)
        looks = first + ((np.arange(count) + rng.random(count)) * (last - first + 1) / count)
        found[target.name] = _errors(
            target, observation_model, readings, looks.astype(int), truths[target.name]
        )
        on_target()
    return found


def _grouped(sensing: Sensing, most: int) -> tuple[Indices, Array]:
    """A lap's steps and γ, with each visit in at most so many readings, which tell as much."""
    visits = np.split(np.arange(len(sensing.steps)), np.flatnonzero(sensing.gaps[:-1] > 1) + 1)
    parts = [
        part for own in visits if len(own) for part in np.array_split(own, min(most, len(own)))
    ]
    steps = np.array([sensing.steps[part[-1]] for part in parts], dtype=int)
    return steps, np.array([sensing.gammas[part].sum() for part in parts])


def _states(truth: Truth, times: Array) -> Array:
    """The states (m, n) at these times; NaN outside the log, and in its gaps."""
    columns = []
    for own, values in truth:
        gaps = np.diff(own)
        is_gap = np.append(gaps > LONGEST_GAP * np.median(gaps[gaps > 0]), False)
        known = np.interp(times, own, values, left=math.nan, right=math.nan)
        columns.append(np.where(is_gap[np.searchsorted(own, times, "right") - 1], math.nan, known))
    return np.column_stack(columns)


def _errors(
    target: Target, model: str, readings: list[tuple[Reading, bool]], looks: Indices, truth: Truth
) -> Errors:
    onboard, rows, doubted = filter_of(target, model, GATE, 0, 0.0), [], []
    inverse = np.linalg.pinv(target.H) * (1 if target.outputs >= target.size else math.nan)
    held, waiting = target.initial_state, readings[::-1]
    states = _states(truth, np.asarray(looks * target.step_time, dtype=float))
    for step, state in zip(looks.tolist(), states, strict=True):
        while waiting and waiting[-1][0].step <= step:
            reading, is_honest = waiting.pop()
            onboard.forget_before(reading.stamp)
            doubted += [onboard.add(reading) is Verdict.OUTLIER][:is_honest]
            held = inverse @ reading.values / (reading.gamma**0.5 if model == "attenuated" else 1)
        if not np.isnan(state).any():
            belief = onboard.at(step)
            variances = belief.covariance.diagonal()
            squares = (target.mean + belief.deviation - state) ** 2
            weighted = np.array([variances, squares, (held - state) ** 2]) @ target.weight
            rows.append([*weighted, np.mean(squares <= band(1) * variances)])
    stated, true, of_held, inside = np.mean(rows, axis=0).tolist() if rows else [math.nan] * 4
    return Errors(stated, true, of_held, inside, float(np.mean(doubted or 0)))
