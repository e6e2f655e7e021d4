"""The sensor model for compiled code. `model/sensor.py` says why there are two copies."""

from __future__ import annotations

import math

from ..jit import inner


@inner
def quality(square: float, radius: float) -> tuple[float, float]:
    """γ = max(0, 1 − d²/r²) at the squared distance d², and its derivative g′ = dγ/d(d²).

    At the offset e from the target, the gradient of γ is 2 g′ e and its Hessian is 2 g′ I.
    """
    gamma = 1 - square / (radius * radius)
    return (gamma, -1 / (radius * radius)) if gamma > 0 else (0.0, 0.0)


@inner
def distance_at(gamma: float, radius: float) -> float:
    """The distance at which the quality has fallen to γ."""
    return radius * math.sqrt(1 - gamma)
