"""Estimate a target's model from timed readings, by maximum likelihood.

The quantity is an Ornstein-Uhlenbeck process, dx = -(x - mean)/τ dt + drift dW, read with white
noise. With aₖ = exp(-Δtₖ/τ), the differences (yₖ - mean) - aₖ (yₖ₋₁ - mean) have a tridiagonal
covariance, so the exact likelihood takes O(n) for any spacing of the readings. The mean and the
overall scale have closed forms, which leaves τ and the ratio of noise to drift to search over.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize

from ...estimation.checks import glitches
from ...model.errors import InputError
from ...model.values import Array, counted

FEWEST_READINGS = 10
FEWEST_TIME_CONSTANTS = 14
"""A log shorter than this many fitted time constants is taken for a random walk. A true random
walk looks as if it had reverted that often in one log of twenty (Dickey and Fuller's test)."""
LOG_RATIO_RANGE = (-7.0, 18.0)
"""Bounds on log(noise² / variance gained between two typical readings)."""


@dataclass(frozen=True)
class FittedModel:
    """The scenario keys of one quantity, and what the readings could not settle."""

    mean: float
    drift: float
    time_constant: float | None
    noise: float
    doubts: tuple[str, ...]


def fit_model(times: Array, values: Array) -> FittedModel:
    """Fit readings taken at `times`, in seconds, in any order and with any gaps."""
    if (count := len(np.unique(times))) < FEWEST_READINGS:
        raise InputError(
            f"a fit needs readings at {FEWEST_READINGS} or more different times, and has {count}"
        )
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    wild = glitches(values)
    doubts = [glitch_note(values[wild])] if wild.any() else []
    times, values = times[~wild], values[~wild]
    if values.min() == values.max():
        raise InputError(f"every reading is {values[0]:g}, so there is no drift or noise to fit")
    gaps = np.diff(times)
    interval = max(float(np.median(gaps[gaps > 0])), 1e-9 * gaps.sum())
    level, spread = values.mean(), np.ptp(values)
    gaps, scaled = gaps / interval, (values - level) / spread

    log_ratio, log_tau = _search(gaps, scaled, [LOG_RATIO_RANGE, (-2.0, math.log(gaps.sum()))])
    tau = math.exp(log_tau)
    if tau > gaps.sum() / FEWEST_TIME_CONSTANTS:
        (log_ratio,), tau = _search(gaps, scaled, [LOG_RATIO_RANGE]), math.inf
        doubts.append("no return to a mean shows in a log this long, so it is a random walk")
    deviance, mean, variance = _profile(gaps, scaled, log_ratio, math.log(tau))
    noise = float(spread * math.sqrt(variance * math.exp(log_ratio)))
    if len(scaled) * math.log(scaled.var()) < deviance + 6:
        doubts.append("the readings look independent, so drift and noise cannot be told apart")
    elif _profile(gaps, scaled, LOG_RATIO_RANGE[0], math.log(tau))[0] < deviance + 1:
        doubts.append(
            "no noise at all would fit as well, so this spacing does not measure it; "
            "take the sensor's own figure"
        )
    return FittedModel(
        mean=float(level + spread * mean),
        drift=float(spread * math.sqrt(variance / interval)),
        time_constant=None if tau == math.inf else float(tau * interval),
        noise=noise,
        doubts=tuple(doubts),
    )


def glitch_note(values: Array) -> str:
    """Says which readings were left out."""
    shown = ", ".join(f"{value:g}" for value in values[:3]) + ", …" * (len(values) > 3)
    return f"{counted(len(values), 'glitch', 'glitches')} left out: {shown}"


def _search(gaps: Array, values: Array, bounds: list[tuple[float, float]]) -> Array:
    """Minimise the deviance from the best point of a coarse grid, since it has plateaus."""

    def deviance(point: Array) -> float:
        return _profile(gaps, values, *point)[0]

    axes = [np.linspace(low, high, 10)[1:-1] for low, high in bounds]
    start = min(np.array(list(itertools.product(*axes))), key=deviance)
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-7}
    best = minimize(deviance, start, method="Nelder-Mead", bounds=bounds, options=options)
    return np.asarray(best.x)


def _profile(
    gaps: Array, values: Array, log_ratio: float, log_tau: float = math.inf
) -> tuple[float, float, float]:
    """-2 log likelihood up to a constant, and the mean and drift² that minimise it."""
    ratio, tau = math.exp(log_ratio), math.exp(log_tau)
    if tau == math.inf:
        bands = np.array([np.full(len(gaps), -ratio), gaps + 2 * ratio])
        differences, of_mean = np.diff(values), np.zeros(len(gaps))
    else:
        kept = np.append(0.0, np.exp(-gaps / tau))
        gained = np.append(1.0, -np.expm1(-2 * gaps / tau)) * tau / 2
        bands = np.array([-kept * ratio, gained + ratio * (1 + kept**2)])
        differences, of_mean = values - kept * np.roll(values, 1), 1 - kept
    root = cholesky_banded(bands, check_finite=False)
    weighted, weights = cho_solve_banded((root, False), np.column_stack([differences, of_mean])).T
    mean = 0.0 if tau == math.inf else of_mean @ weighted / (of_mean @ weights)
    variance = (differences - mean * of_mean) @ (weighted - mean * weights) / len(differences)
    return (len(differences) * math.log(variance) + 2 * np.log(root[1]).sum(), mean, variance)
