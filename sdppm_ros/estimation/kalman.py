"""The Kalman filter's two steps for one target, in square-root form.

A covariance is only ever held as a root L, with Σ = L Lᵀ, and no step subtracts one covariance
from another. So Σ stays symmetric and positive definite however long the filter runs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.target import Target
from ..model.values import Array
from .blind import triangular

OBSERVATION_MODELS = ("calibrated", "attenuated")

# A standard deviation this many times the target's own noise means "unknown". It is as high as
# leaves the directions that are still known above the rounding error of those that are not.
_UNKNOWN = 1e12


class Belief(NamedTuple):
    """A Gaussian over the state's deviation from the target's `mean`."""

    deviation: Array  # (n,), or (runs, n) for many runs with the same γ
    root: Array  # (n, n)

    @property
    def covariance(self) -> Array:
        """Σ = L Lᵀ."""
        return self.root @ self.root.T


class Kalman:
    """Prediction and update for one target. Beliefs go in and come out; none is kept.

    A reading of the state φ at quality γ is z = H φ + v with v ~ N(0, R/γ) if `calibrated`,
    or z = √γ H φ + v with v ~ N(0, R) if `attenuated`.
    """

    def __init__(self, target: Target, observation_model: str = "calibrated") -> None:
        self.target = target
        self._attenuated = observation_model == "attenuated"
        self._whiten = np.linalg.inv(np.linalg.cholesky(target.R))
        self.sensor = self._whiten @ target.H  # R^-½ H
        # Entry k is the transition matrix and the noise root of 2ᵏ steps.
        self._powers = [(target.A, np.linalg.cholesky(target.Q).astype(float))]
        seen = float(np.linalg.norm(self.sensor))
        self.saturation = _UNKNOWN * max(math.sqrt(np.trace(target.Q)), 1 / seen if seen else 0.0)

    def prior(self) -> Belief:
        """What is believed before any reading."""
        return self.belief(self.target.initial_state, self.target.initial_covariance)

    def belief(self, state: Array, covariance: Array) -> Belief:
        """The belief with this estimate of the whole state, level included, and this Σ."""
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        return Belief(*self._saturate(state - self.target.mean, root))

    def predict(self, belief: Belief, steps: int = 1) -> Belief:
        """Apply x ← A x and Σ ← A Σ Aᵀ + Q `steps` times, at a cost of O(log steps)."""
        for power in range(steps.bit_length()):
            if steps >> power & 1:
                belief = Belief(*self._propagate(power, *belief))
        return belief

    def update(self, belief: Belief, reading: Array, gamma: float) -> Belief:
        """Apply Σ⁻¹ ← Σ⁻¹ + γ G, and move the estimate by the Kalman gain.

        With W = √γ R^-½ H and W L = U diag(s) Vᵀ, the new root is L V diag(1 + s²)^-½.
        """
        sensor, innovation = self._whitened(belief, reading, gamma)
        left, s, right = np.linalg.svd(sensor @ belief.root)
        root, rank = belief.root @ right.T, len(s)
        gain = (root[:, :rank] * (s / (1 + s * s))) @ left[:, :rank].T
        root[:, :rank] /= np.sqrt(1 + s * s)
        return Belief(belief.deviation + innovation @ gain.T, root)

    def normalised_innovation(self, belief: Belief, reading: Array, gamma: float) -> float:
        """The innovation's squared Mahalanobis length: χ², one degree of freedom per output."""
        sensor, innovation = self._whitened(belief, reading, gamma)
        left, s, _ = np.linalg.svd(sensor @ belief.root)
        along = innovation @ left
        along[: len(s)] /= np.sqrt(1 + s * s)
        return float(along @ along)

    def inflate(self, belief: Belief, reading: Array, gamma: float) -> Belief:
        """Grow Σ until the reading is plausible, so that an update follows a jump."""
        sensor, innovation = self._whitened(belief, reading, gamma)
        expected = float(np.linalg.norm(sensor @ belief.root))
        growth = max(1.0, float(np.linalg.norm(innovation)) / expected) if expected else 1.0
        jump = np.linalg.pinv(sensor) @ innovation
        root = _root_of_sum(growth * belief.root, jump[:, None])
        return Belief(*self._saturate(belief.deviation, root))

    def whitened(self, reading: Array, gamma: float) -> Array:
        """A reading as √γ `sensor` (φ − mean) + v, with v ~ N(0, I)."""
        with np.errstate(all="ignore"):
            return self._whitened(Belief(0 * self.target.mean, self.target.Q), reading, gamma)[1]

    def _whitened(self, belief: Belief, reading: Array, gamma: float) -> tuple[Array, Array]:
        """The sensor matrix and the innovation, in units where the reading's noise is I."""
        sensor = math.sqrt(gamma) * self.sensor
        whiten = self._whiten if self._attenuated else math.sqrt(gamma) * self._whiten
        return sensor, reading @ whiten.T - (self.target.mean + belief.deviation) @ sensor.T

    def _propagate(self, power: int, rows: Array, root: Array) -> tuple[Array, Array]:
        """Carry row vectors and a covariance root through 2^power steps."""
        while len(self._powers) <= power:
            transition, noise = self._powers[-1]
            transposed, noise = self._propagate(len(self._powers) - 1, transition.T, noise)
            self._powers.append((transposed.T, noise))
        transition, noise = self._powers[power]
        return self._saturate(rows @ transition.T, _root_of_sum(transition @ root, noise))

    def _saturate(self, rows: Array, root: Array) -> tuple[Array, Array]:
        """Hold Σ at its saturation, and forget the estimate along the axes that reach it."""
        if np.abs(root).max() * len(root) < self.saturation:
            return rows, root
        axes, deviations, _ = np.linalg.svd(root)
        known = axes[:, deviations < self.saturation]
        return rows @ known @ known.T, axes * np.minimum(deviations, self.saturation)


def _root_of_sum(first: Array, second: Array) -> Array:
    """A square root of F Fᵀ + S Sᵀ."""
    if len(first) == 1:
        return np.hypot(first, second)
    return triangular(np.hstack([first, second]))
