"""How the quality γ of a reading falls with the distance d to its target, of radius r.

    quadratic   γ = 1 − d²/r²
    gaussian    γ = 0.05^(d²/r²)
    flat        γ = 1
    a table     γ at even distances from 0 to r, and linear between them

From r on, γ is 0. A reading at γ has the noise covariance R / γ. The planner's compiled code has
the same curves with their derivatives in `planning/problem/sensor_kernel.py`. The two are kept
apart so that a plan is checked by code that did not produce it, and a test holds them equal.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import values
from .errors import InputError
from .values import Array

LEAST_QUALITY = 0.05  # a step counts as a visit only at this γ or better
FALLOFFS = ("quadratic", "gaussian", "flat")
LONGEST_TABLE = 256

Falloff = str | tuple[float, ...]


def checked_falloff(given: Any) -> Falloff:
    """One of FALLOFFS, or a table."""
    if isinstance(given, str):
        return values.choice("falloff", given, FALLOFFS)
    table = values.numbers("falloff", given)
    if table.ndim != 1 or not 2 <= len(table) <= LONGEST_TABLE:
        raise InputError(
            f"falloff must be one of {', '.join(FALLOFFS)}, or a list of 2 to {LONGEST_TABLE} "
            f"qualities from the centre to the rim, not {values.brief(given)}"
        )
    if len(rises := np.flatnonzero(np.diff(table) > 0)):
        k = rises[0]
        raise InputError(
            f"falloff must never rise, but it goes from {table[k]:g} to {table[k + 1]:g} at "
            f"entry {k + 2}. List the quality from the centre outwards"
        )
    if not (2 * LEAST_QUALITY <= table[0] <= 1 and table[-1] >= 0):
        raise InputError(
            f"falloff must start between {2 * LEAST_QUALITY:g} and 1 and end at 0 or more, but it "
            f"goes from {table[0]:g} to {table[-1]:g}. Divide it by its first entry"
        )
    return tuple(table.tolist())


def quality_at(falloff: Falloff, squares: Any) -> Array:
    """γ at each d²/r² of `squares`."""
    if falloff == "quadratic":
        gammas = 1 - squares
    elif falloff == "gaussian":
        gammas = LEAST_QUALITY**squares
    elif falloff == "flat":
        gammas = 1.0
    else:
        gammas = np.interp(np.sqrt(squares), np.linspace(0, 1, len(falloff)), np.array(falloff))
    return np.where(squares < 1, gammas, 0.0)[()]


def reach_at(falloff: Falloff, gamma: float) -> float:
    """The d/r past which the quality is under `gamma`, or at which it ends if that is 0."""
    if gamma < rim_quality(falloff):
        return 1.0
    if falloff == "quadratic":
        return math.sqrt(1 - gamma)
    if falloff == "gaussian":
        return math.sqrt(math.log(gamma) / math.log(LEAST_QUALITY))
    table = np.array(falloff)
    k = int(np.argmax(table <= gamma))
    return float(k - (gamma - table[k]) / (table[k - 1] - table[k])) / (len(table) - 1)


def rim_quality(falloff: Falloff) -> float:
    """γ just inside the rim, from which it jumps to 0."""
    if isinstance(falloff, str):
        return {"quadratic": 0.0, "gaussian": LEAST_QUALITY, "flat": 1.0}[falloff]
    return falloff[-1]
