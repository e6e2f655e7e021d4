"""Learning the variance σ² and the noise r of one quantity of a field, whose scales are given.

Readings are taken in blocks: of neighbours, which tell the noise, and of every 5th and every 25th,
which tell the variance. With a block's correlations as U diag(λ) Uᵀ, the parts of y = Uᵀ z are
independent, with variances σ² (λ + ρ), ρ = r / σ². So σ² has a closed form for each ρ on a grid,
and no guess is too far off.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space

from ...model.field import Field
from ...model.values import Array
from ..checks import glitches

BLOCK, STRIDES = 32, (1, 5, 25)
FIRST_LOOKS = (8, 16)  # readings, at which a block that is not yet full is used
MEMORY = 30.0  # blocks of each stride
MOST_COUNTED = 9.0  # times its expected squares, for a block after the first few
RATIOS = 10 ** np.arange(-6.5, 2.01, 0.05)


class ScaleLearner:
    """`variance` and `noise` are σ² and r as learnt so far, from `evidence` readings."""

    def __init__(self, field: Field, quantity: int) -> None:
        self._field, self._quantity = field, quantity
        self.variance = float(field.variance[quantity])
        self.noise, self.evidence = float(field.noise[quantity] ** 2), 0.0
        self._prior = 4 * np.log1p((np.log10(RATIOS * self.variance / self.noise) / 1.5) ** 2)
        self._blocks: list[list[tuple[float, ...]]] = [[] for _ in STRIDES]
        # For each stride and ρ: the number of parts, Σ y²/(λ + ρ), and Σ ln(λ + ρ).
        self._sums = np.zeros((len(STRIDES), 3, len(RATIOS)))
        self._count = 0

    def add(self, time: float, position: Array, value: float, weight: float) -> bool:
        """Take a reading that is worth `weight` steps'. Returns whether the model has changed."""
        self._count += 1
        is_new = False
        for sums, stride, block in zip(self._sums, STRIDES, self._blocks, strict=True):
            if self._count % stride:
                continue
            block.append((time, *position, value, weight))
            if len(block) == BLOCK:
                sums[:] = sums * (1 - 1 / MEMORY) + self._terms(np.array(block))
                block.clear()
            is_new |= not block or (len(block) in FIRST_LOOKS and not sums.any())
        if is_new:
            pairs = zip(self._sums, self._blocks, strict=True)
            self._solve(np.sum([s if s.any() else self._terms(np.array(b)) for s, b in pairs], 0))
        return is_new

    def shift_time(self, seconds: float) -> None:
        """Keep the lags between readings over a change of the clock."""
        for block in self._blocks:
            block[:] = [(time + seconds, *rest) for time, *rest in block]

    def restore(self, variance: float, noise: float, evidence: float) -> None:
        """Go on as if so many readings, half near and half far apart, had shown this model."""
        self.variance, self.noise, self.evidence = variance, noise, evidence
        count, sizes = min(evidence, 4.0 * BLOCK) / 2, np.array([[0.0], [1.0]]) + RATIOS
        squares = (np.array([[noise], [variance + noise]]) / sizes).sum(axis=0)
        self._sums[:] = 0.0
        self._sums[0] = count * np.array([2 + 0 * RATIOS, squares, np.log(sizes).sum(axis=0)])

    def _terms(self, block: Array) -> Array:
        field, k = self._field, self._quantity
        if len(block) < FIRST_LOOKS[0] or not np.ptp(
            (block := block[~glitches(block[:, 3])])[:, 3]
        ):
            return np.zeros((3, len(RATIOS)))
        times, places, values, roots = block[:, 0], block[:, 1:3], block[:, 3], block[:, 4] ** 0.5
        lags = np.abs(times[:, None] - times) / field.time_constant[k]
        correlations = field.correlation(places, places) * np.exp(-lags)
        # Without a known mean, only differences count.
        contrasts = roots[:, None] * (
            null_space(roots[None]) if field.learns_mean else np.eye(len(roots))
        )
        sizes, axes = np.linalg.eigh(contrasts.T @ correlations @ contrasts)
        level = values.mean() if field.learns_mean else field.mean[k]
        parts, sizes = (values - level) @ contrasts @ axes, sizes.clip(0)[:, None] + RATIOS
        squares = parts**2 @ (1 / sizes)
        if self.evidence > 2 * BLOCK:
            now = np.interp(self.noise / self.variance, RATIOS, squares) / self.variance
            squares *= min(1.0, MOST_COUNTED * len(parts) / max(now, 1e-300))
        return np.array([len(parts) + 0 * RATIOS, squares, np.log(sizes).sum(axis=0)])

    def _solve(self, sums: Array) -> None:
        counts, squares, logarithms = sums
        if not (counts[0] and 1e-24 < squares.min() / counts[0] < 1e24):
            return
        deviance = counts * np.log(squares) + logarithms + self._prior
        weights = np.exp((deviance.min() - deviance) / 2)
        weights /= weights.sum()
        self.variance = math.exp(weights @ np.log(squares / counts))
        self.noise = self.variance * math.exp(weights @ np.log(RATIOS))
        self.evidence = float(counts[0])
