"""Cost, gradient and Hessian in γ of a one-state block, all in closed form.

docs/method.md derives them. Reading j follows a gap of blind steps, over which the information
becomes Y / (power + spread·q·Y); the reading then adds γⱼ·g.
"""

from __future__ import annotations

import math

from ...model.values import Array, Indices
from ..jit import inlined, inner

MODEL_GROWTH, MODEL_NOISE, MODEL_INFORMATION, MODEL_WEIGHT = range(4)  # A², Q, G, the weight
# `work` has a row for each reading. In the letters of docs/method.md, its columns are A²ᵍ, Q_g/Q,
# t, V, the posterior Σ, L and ω.
POWER, SPREAD, CARRY, DAMPING, VARIANCE, ADJOINT, CURVATURE, SCALAR_COLUMNS = range(8)
LARGEST_DENOMINATOR = 1e20  # past which a fraction is reduced, long before it could overflow


@inlined
def scalar_cost(model: Array, period: int, steps: Indices, gammas: Array, work: Array) -> float:
    """The weighted mean variance in steady state, for readings at `steps` (r,) with `gammas` (r,).

    Each variance is carried as a fraction, so that no reading waits for the last one's division.
    It leaves in `work` (r, SCALAR_COLUMNS) what the derivatives need.
    """
    growth, q = model[MODEL_GROWTH], model[MODEL_NOISE]
    g, weight = model[MODEL_INFORMATION], model[MODEL_WEIGHT]
    a, h, b, d = 1.0, 0.0, 0.0, 1.0  # the lap as one map, Σ ↦ (aΣ + h)/(bΣ + d)
    total, before = 0.0, steps[len(steps) - 1] - period
    for j in range(len(steps)):
        power, spread, offset = _gap(growth, steps[j] - before)
        work[j, POWER], work[j, SPREAD], before = power, spread, steps[j]
        total += offset * q
        a, h = power * a + spread * q * b, power * h + spread * q * d
        b, d = b + gammas[j] * g * a, d + gammas[j] * g * h
        if d > LARGEST_DENOMINATOR:
            a, h, b, d = a / d, h / d, b / d, 1.0
    slope, h, b = a / d - 1, h / d, b / d
    root = math.sqrt(slope * slope + 4 * b * h) if slope < 1e150 else slope  # hypot is slow
    variance = (slope + root) / (2 * b) if slope > 0 else 2 * h / (root - slope)
    top, bottom = variance, 1.0
    for j in range(len(steps)):
        total += work[j, SPREAD] * variance
        prior = work[j, POWER] * top + work[j, SPREAD] * q * bottom
        ratio = top / prior
        work[j, CARRY] = work[j, POWER] * ratio * ratio  # ∂Yⱼ/∂Yⱼ₋₁
        work[j, DAMPING] = work[j, SPREAD] * q * ratio
        top, bottom = prior, bottom + gammas[j] * g * prior
        work[j, VARIANCE] = variance = top / bottom
        if bottom > LARGEST_DENOMINATOR:
            top, bottom = variance, 1.0
    return weight * total / period  # type: ignore[no-any-return]


@inner
def add_scalar_derivatives(
    model: Array, period: int, work: Array, slopes: Array, rows: Indices, hessian: Array
) -> None:
    """After `scalar_cost`, add ∂J/∂γⱼ to `slopes`, and ∂²J/∂γⱼ∂γₗ to `hessian[rows[j], rows[l]]`.

    A reading whose row is negative is left out of the Hessian, and with no rows all are.
    """
    g, scale, count = model[MODEL_INFORMATION], model[MODEL_WEIGHT] / period, len(slopes)
    lap = 1.0  # the share of a change that is left one lap later
    for j in range(count):
        lap *= work[j, CARRY]
    # Each backward sweep runs twice: from nothing, to close the cycle, and then from its answer.
    adjoint = curvature = 0.0
    for sweep in range(3):
        for j in range(count - 1, -1, -1):
            after = j + 1 if j + 1 < count else 0
            carry, variance = work[after, CARRY], work[j, VARIANCE]
            own, later = work[after, SPREAD] * variance * variance, carry * adjoint
            curvature = own * variance + later * work[after, DAMPING] + carry * carry * curvature
            adjoint = own + later
            work[j, ADJOINT], work[j, CURVATURE] = adjoint, curvature
        if sweep == 0:
            adjoint, curvature = adjoint / (1 - lap), 0.0
        else:
            curvature /= 1 - lap * lap
    for j in range(count):
        slopes[j] -= scale * g * work[j, ADJOINT]
        if len(rows) and rows[j] >= 0:
            reach, later_j = 2 * scale * g * g / (1 - lap), j
            hessian[rows[j], rows[j]] += reach * (1 + lap) * work[j, CURVATURE]
            for _ in range(count - 1):
                later_j = later_j + 1 if later_j + 1 < count else 0
                reach *= work[later_j, CARRY]
                if rows[later_j] >= 0:
                    hessian[rows[j], rows[later_j]] += reach * work[later_j, CURVATURE]
                    hessian[rows[later_j], rows[j]] += reach * work[later_j, CURVATURE]


@inner
def _gap(growth: float, length: int) -> tuple[float, float, float]:
    """With g = `length`: growthᵍ, S(g) = Σ_{l<g} growthˡ and Σ_{l<g} S(l), bit by bit of g."""
    if growth == 1:
        return 1.0, float(length), length * (length - 1) / 2
    power, spread, offset, done, bit = growth, 1.0, 0.0, 1, 1
    while 2 * bit <= length:
        bit *= 2
    while bit > 1:
        bit //= 2
        offset += power * offset + done * spread
        power, spread, done = power * power, spread * (1 + power), 2 * done
        if length & bit:
            power, spread, offset, done = power * growth, spread + power, offset + spread, done + 1
    return power, spread, offset
