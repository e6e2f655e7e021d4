"""The sensor model: the quality γ of a reading, from where it is taken.

    γ = max(0, 1 − d² / r²)

with d the distance to the target and r its radius. A reading at γ has the noise covariance R / γ.
The exact cost, the filter and the simulators use this module. The planner's compiled code has the
same model with its derivatives in `planning/problem/sensor_kernel.py`: the two are kept apart so
that a plan is checked by code that did not produce it, and a test holds them equal.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .values import Array, Indices

if TYPE_CHECKING:
    from .target import Target

LEAST_QUALITY = 0.05  # a step counts as a visit only at this γ or better


def quality(offsets: Array, radius: Any) -> Array:
    """γ (...,) at offsets (..., 2) from a target, in the unit of `radius`."""
    gamma: Array = np.maximum(0.0, 1 - (offsets**2).sum(axis=-1) / radius**2)
    return gamma


def distance_at(gamma: Any, radius: Any) -> Any:
    """The distance at which the quality has fallen to γ: r √(1 − γ)."""
    return radius * np.sqrt(1 - gamma)


class Coverage:
    """Tells which of many targets are sensed from one position."""

    def __init__(self, targets: Sequence[Target] = ()) -> None:
        self._positions = np.array([target.position for target in targets]).reshape(-1, 2)
        self._radii = np.array([target.radius for target in targets])

    def sensed(self, position: Array) -> tuple[Indices, Array]:
        """The numbers (m,) of the targets that are in range of [x, y], and γ (m,) for each."""
        gammas = quality(position - self._positions, self._radii)
        numbers = np.flatnonzero(gammas > 0)
        return numbers, gammas[numbers]

    def nearest(self, position: Array) -> tuple[int, float] | None:
        """The number of the nearest target in range of [x, y], and its γ; or None."""
        numbers, gammas = self.sensed(position)
        if not len(numbers):
            return None
        k = np.linalg.norm(self._positions[numbers] - position, axis=1).argmin()
        return int(numbers[k]), float(gammas[k])
