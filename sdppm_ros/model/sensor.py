"""The sensor model: the quality γ of a reading, from where it is taken.

    γ = max(0, 1 − d² / r²)

with d the distance to the target and r its radius. A reading at γ has the noise covariance R / γ.
The exact cost, the filter and the simulators use this module. The planner's compiled code has the
same model with its derivatives in `planning/problem/sensor_kernel.py`: the two are kept apart so
that a plan is checked by code that did not produce it, and a test holds them equal.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .values import Array

LEAST_QUALITY = 0.05  # a step counts as a visit only at this γ or better


def quality(offsets: Array, radius: Any) -> Array:
    """γ (...,) at offsets (..., 2) from a target, in the unit of `radius`."""
    gamma: Array = np.maximum(0.0, 1 - (offsets**2).sum(axis=-1) / radius**2)
    return gamma


def distance_at(gamma: Any, radius: Any) -> Any:
    """The distance at which the quality has fallen to γ: r √(1 − γ)."""
    return radius * np.sqrt(1 - gamma)
