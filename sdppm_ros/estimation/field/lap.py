"""The Kalman recursion of a whitened field round one lap, a block of readings at a time.

The state follows z′ = a z + w, with unit covariance at rest, so the filter carries the explained
covariance E = I − Σ. A step multiplies E by a², and reading j adds gⱼ gⱼᵀ, where gⱼ is the
covariance of z with that reading's normalised innovation. One Cholesky factor gives a block's g.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.values import Array

PLAIN_LAPS = 6
SLOW = 0.15  # the share of its start that a lap forgets, under which doubling is the quicker way
MOST_DOUBLED = 600  # components, unless plain laps fail
MOST_DOUBLINGS = 60


class _Block(NamedTuple):
    """One block of a sweep, as the gradient needs it. Its b readings are rows."""

    part: slice
    explained: Array  # E before it
    known: Array  # H E
    cross: Array  # B: the covariance of z with each reading, given the earlier blocks
    whitener: Array  # L⁻¹, where L Lᵀ is the covariance of the readings
    gains: Array  # G = (L⁻¹ ∘ A) B


class FieldLap:
    """Readings with `rows` (τ, n) and variances `noise` (τ,), with a = exp(−`decay`) between two.

    `weight` is W, as a matrix or as its diagonal.
    """

    def __init__(self, rows: Array, noise: Array, decay: float, weight: Array) -> None:
        self._rows, self._noise, self._decay, self._weight = rows, noise, decay, weight
        size = min(int(np.clip(rows.shape[1] // 3, 40, 256)), len(rows))
        self._parts = [slice(k, min(k + size, len(rows))) for k in range(0, len(rows), size)]
        steps = np.arange(size)
        self._lags = np.exp(-decay * np.abs(steps[:, None] - steps))  # A
        self._since = np.exp(-decay * (steps + 1))  # d: the decay from the block's start
        self._lasting = np.cumsum(self._lags[0] ** 2)  # what a gain adds up to over k + 1 steps
        self._blocks: list[_Block] = []

    def steady(self, tolerance: float, guess: Array | None = None) -> tuple[float, Array]:
        """The mean of tr(W E) over a lap in steady state, and E at the lap's start.

        `tolerance` is relative to the variance that is left. `guess` is an E to start from.
        """
        size, forgotten = self._rows.shape[1], -np.expm1(-2 * self._decay * len(self._rows))
        explained = np.zeros((size, size)) if guess is None else guess
        if guess is not None:  # the next call goes on from this one's end
            forgotten = max(forgotten, SLOW)
        is_slow = forgotten < SLOW and size <= MOST_DOUBLED
        for _ in range(0 if is_slow else PLAIN_LAPS):
            before, (mean, explained) = explained, self.sweep(explained)
            change = abs(self._trace(explained) - self._trace(before))
            if change <= tolerance * (1 - mean) * forgotten:
                return mean, explained
        return self.sweep(self._doubled(tolerance))

    def sweep(self, explained: Array) -> tuple[float, Array]:
        """The mean of tr(W E) over one lap that starts with this E, and E at its end."""
        total, self._blocks = 0.0, []
        for part in self._parts:
            self._blocks.append(block := self._block(part, explained))
            count, gains = len(block.gains), block.gains
            total += self._since[0] ** 2 * self._lasting[count - 1] * self._trace(explained)
            total += self._lasting[:count][::-1] @ (self._weighted(gains) * gains).sum(axis=1)
            explained = self._after(block)
        return float(total / len(self._rows)), explained

    def mean_explained(self, trace: float) -> Array:
        """The mean of E over a steady lap, which is in proportion to Σ g gᵀ, from its tr(W E)."""
        added = sum(block.gains.T @ block.gains for block in self._blocks)
        return np.asarray(added * trace / max(self._trace(np.asarray(added)), 1e-300))

    def gradient(self, adjoint: Array) -> tuple[Array, Array, Array]:
        """The derivatives of the last sweep's mean in the rows and in the noise, by reverse mode.

        `adjoint` is the derivative of all later laps' sums in E at this lap's end. The same at its
        start is returned last: in steady state the two are equal.
        """
        by_rows, by_noise = np.empty_like(self._rows), np.empty_like(self._noise)
        weight = self._weight if self._weight.ndim == 2 else np.diag(self._weight)
        for part, explained, known, cross, whitener, gains in reversed(self._blocks):
            rows, count = self._rows[part], len(gains)
            lags, since = self._lags[:count, :count], self._since[:count, None]
            by_gains = 2 * self._lasting[:count, None][::-1] * self._weighted(gains)
            by_gains += 2 * lags[-1][:, None] ** 2 * (gains @ adjoint)
            by_cross = (whitener * lags).T @ by_gains
            inner = np.tril(np.tril((by_gains @ cross.T) * lags) @ whitener.T)
            inner = (inner + np.tril(inner, -1).T) / 2
            by_readings = -whitener.T @ inner @ whitener
            aged = by_readings * since * since.T
            by_known = -(since**2) * by_cross - aged @ rows
            by_rows[part] = by_cross + 2 * (by_readings * lags) @ rows - aged @ known
            by_rows[part] += by_known @ explained
            by_noise[part], half = np.diag(by_readings), rows.T @ by_known / 2
            adjoint = since[-1] ** 2 * adjoint + half + half.T
            adjoint += since[0] ** 2 * self._lasting[count - 1] * weight
        return by_rows / len(by_rows), by_noise / len(by_rows), adjoint

    def _block(self, part: slice, explained: Array) -> _Block:
        rows = self._rows[part]
        lags, since = self._lags[: len(rows), : len(rows)], self._since[: len(rows), None]
        known = rows @ explained
        readings = lags * (rows @ rows.T) - since * since.T * (known @ rows.T)
        root = np.linalg.cholesky(readings + np.diag(self._noise[part]))
        # SciPy's triangular inverse would wake a second BLAS's threads, which slow NumPy's.
        whitener, cross = np.tril(np.linalg.inv(root)), rows - since**2 * known
        return _Block(part, explained, known, cross, whitener, (whitener * lags) @ cross)

    def _aged_gains(self, block: _Block) -> Array:
        return np.asarray(block.gains * self._lags[len(block.gains) - 1, : len(block.gains), None])

    def _after(self, block: _Block) -> Array:
        aged = self._aged_gains(block)
        return np.asarray(self._since[len(aged) - 1] ** 2 * block.explained + aged.T @ aged)

    def _doubled(self, tolerance: float) -> Array:
        """The steady E of a lap that forgets slowly, by doubling the lap's Riccati map

        Σ ↦ Q + Φ Σ (I + G Σ)⁻¹ Φᵀ, which a sweep from Σ = 0 gives.
        """
        identity = np.eye(self._rows.shape[1])
        explained, transition, information = identity, identity, 0 * identity
        for part in self._parts:
            block, rows = self._block(part, explained), self._rows[part]
            since = self._since[: len(rows), None]
            seen = block.whitener @ (since * rows) @ transition
            information += seen.T @ seen
            transition = since[-1] * transition - self._aged_gains(block).T @ seen
            explained = self._after(block)
        covariance = identity - explained
        for _ in range(MOST_DOUBLINGS):
            damping = np.linalg.inv(identity + covariance @ information)
            onward = transition @ damping
            covariance = covariance + onward @ covariance @ transition.T
            information = information + transition.T @ information @ damping @ transition
            transition = onward @ transition
            if (transition**2).sum() < tolerance * self._trace(covariance):
                break
        return np.asarray(identity - (covariance + covariance.T) / 2)

    def _weighted(self, gains: Array) -> Array:
        return gains @ self._weight if self._weight.ndim == 2 else gains * self._weight

    def _trace(self, explained: Array) -> float:
        is_full = self._weight.ndim == 2
        return float(np.vdot(self._weight, explained if is_full else np.diag(explained)))
