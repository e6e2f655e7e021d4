"""What an uncertain position does to a reading of the `attenuated` model, z = √γ H φ + v.

With γ a function of the true position, √γ has a mean s and a variance σ², and

    z = s H φ + v′,    cov v′ = R + σ² m mᵀ ⪯ (1 + σ² mᵀR⁻¹m) R,    m = H φ

The second term grows with the state's level, which is why a `calibrated` reading has none.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.target import Target
from ...model.values import Array

_POINTS = 256


def _standard_normal_points() -> Array:
    """Equally likely points of N(0, I) on a sunflower spiral. √γ has an edge, which rules out
    Gaussian quadrature.
    """
    k = np.arange(_POINTS)
    radii, angles = np.sqrt(-2 * np.log1p(-(k + 0.5) / _POINTS)), k * math.pi * (3 - math.sqrt(5))
    points: Array = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(points - points.mean(axis=0))


_UNIT = _standard_normal_points()


def equivalent_reading(
    target: Target, z: Array, position: Array, covariance: Array, state: Array | None
) -> tuple[Array, float]:
    """The reading z′ and quality γ′ that tell as much from a position that is known exactly.

    `covariance` (2, 2) is the position's. `state` is the estimate, if there is one yet.
    """
    variances, axes = np.linalg.eigh(covariance)
    gains = np.sqrt(target.quality(position + _UNIT * np.sqrt(variances.clip(0)) @ axes.T))
    gain = max(float(gains.mean()), 1 / _POINTS)
    if state is None:
        level = np.resize(z, target.outputs) / gain
        power = float(level @ np.linalg.solve(target.R, level))
    else:
        power = float(state @ target.G @ state)
    shrink = 1 / math.sqrt(1 + float(gains.var()) * power)
    return shrink * z, (shrink * gain) ** 2
