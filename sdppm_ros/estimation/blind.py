"""Many steps without a reading, taken as one."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..model.target import Target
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


def gap_of(target: Target, length: int) -> Gap:
    """So many blind steps of a target. Targets with one model share the result: never change it."""
    return _gap(target.size, target.A.tobytes(), target.Q.tobytes(), length)


@lru_cache(maxsize=512)
def _gap(size: int, A: bytes, Q: bytes, length: int) -> Gap:
    if length > 1:
        return _gap(size, A, Q, length // 2).then(_gap(size, A, Q, length - length // 2))
    unit, (power, noise) = np.eye(size), np.frombuffer(A + Q).reshape(2, size, size)
    root = np.asarray(np.linalg.cholesky(noise), dtype=float)
    return Gap(power, root, unit[:, :, None] * unit[:, None, :], np.zeros(size))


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
    return _triangulator(len(wide))(wide)


@cache
def _triangulator(size: int) -> Callable[[Array], Array]:
    """LAPACK's QR, called directly: on matrices this small, NumPy's takes seven times as long."""
    from scipy.linalg.lapack import dgeqrf

    lower = np.tri(size, dtype=bool)
    return lambda wide: np.where(lower, dgeqrf(wide.T)[0][:size].T, 0.0)
