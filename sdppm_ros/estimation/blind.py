"""Many steps without a reading, taken as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.values import Array


class Gap(NamedTuple):
    """g blind steps. They turn a covariance Σ into `power Σ powerᵀ + root rootᵀ`.

    Component c's variance, summed over Σ itself and the g − 1 steps after it, is
    tr(W[c] Σ) + offset[c].
    """

    power: Array
    root: Array
    W: Array
    offset: Array

    def then(self, later: Gap) -> Gap:
        """This gap followed by another."""
        return Gap(
            later.power @ self.power,
            later.predict(self.root),
            self.W + self.power.T @ later.W @ self.power,
            self.offset + later.variances(self.root),
        )

    def predict(self, root: Array) -> Array:
        """A square root of the covariance after the gap, from one of that before it."""
        return triangular(np.hstack([self.power @ root, self.root]))

    def variances(self, root: Array) -> Array:
        """Each component's variance summed over the gap, from a square root of Σ."""
        total: Array = ((self.W @ root) * root).sum(axis=(1, 2)) + self.offset
        return total


class Gaps(dict[int, Gap]):
    """One model's gaps by their length, each made when first asked for, by halving."""

    def __init__(self, A: Array, Q: Array) -> None:
        unit = np.eye(len(A))
        root = np.asarray(np.linalg.cholesky(Q), dtype=float)
        one = Gap(A, root, unit[:, :, None] * unit[:, None, :], np.zeros(len(A)))
        super().__init__({1: one})

    def __missing__(self, length: int) -> Gap:
        self[length] = gap = self[length // 2].then(self[length - length // 2])
        return gap


def each_step(A: Array, Q: Array, count: int) -> tuple[Array, Array]:
    """Aᵍ and the noise piled up over g steps, for every g under `count`."""
    powers, noises = np.eye(len(A))[None], np.zeros((1, *A.shape))
    while len(powers) < count:
        power, noise = A @ powers[-1], A @ noises[-1] @ A.T + Q
        known = slice(count - len(powers))
        later = powers[known] @ noise @ powers[known].transpose(0, 2, 1) + noises[known]
        powers = np.concatenate([powers, powers[known] @ power])
        noises = np.concatenate([noises, later])
    return powers, noises


def triangular(wide: Array) -> Array:
    """The lower-triangular L with L Lᵀ = wide wideᵀ, found without forming that product."""
    return np.asarray(np.linalg.qr(wide.T, mode="r")).T
