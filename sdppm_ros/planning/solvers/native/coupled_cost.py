"""Cost and derivatives in γ of a channel with several coupled states, in information form.

Over a gap of blind steps the information Y becomes P − B (Y + C)⁻¹ Bᵀ. Unlike Aᵍ and the noise
that it piles up, these three blocks stay bounded however long the gap is.

Every matrix is a numbered n × n slot of one flat array, since compiled code spends more on making
views of small matrices than on multiplying them.
"""

from __future__ import annotations

import math

from ....model.values import Array, Indices
from ...jit import inner
from .small_matrices import LEFT_T, PLAIN, RIGHT_T, combine, dot, invert, multiply

# A gap takes up these slots, in order. Its cost after a posterior Σ is tr(W Σ) and a constant.
C, B, P, W, POWER, NOISE = range(6)
# The reading after the gap adds two: δYⱼ = T δYⱼ₋₁ Tᵀ, and the cost of Σⱼ changes by −tr(S δYⱼ).
T, S, PER_READING = range(6, 9)
# The first slots hold a channel's model, as `Channels` lays it out, and then scratch matrices.
STEP, G, MODEL = 0, 6, 7
X, Y, Z, ADJOINT, LAP = range(MODEL, MODEL + 5)
READINGS = LAP + 3

MAX_DOUBLINGS = 45
NUDGE = 1e-5


@inner
def collapse_gaps(n: int, model: Array, period: int, steps: Indices, m: Array) -> float:
    """Put the gap before each reading in its slots. Returns the constant part of the lap's cost."""
    for k in range(MODEL * n * n):
        m[k] = model[k]
    constant, before = 0.0, steps[len(steps) - 1] - period
    for j in range(len(steps)):
        gap, length, before = READINGS + PER_READING * j, steps[j] - before, steps[j]
        for k in range(G * n * n):
            m[gap * n * n + k] = m[k]
        own, bit = 0.0, 1
        while 2 * bit <= length:
            bit *= 2
        while bit > 1:  # double the gap for each bit of its length, and add a step where it is set
            bit //= 2
            own *= 2
            for extra in range(2 if length & bit else 1):
                later = STEP if extra else gap
                own += dot(n, m, later + W, gap + NOISE)
                _join(n, m, gap, later)
                multiply(n, m, X, 0.0, 1.0, later + W, gap + POWER, PLAIN)
                multiply(n, m, gap + W, 1.0, 1.0, gap + POWER, X, LEFT_T)
                multiply(n, m, X, 0.0, 1.0, later + POWER, gap + NOISE, PLAIN)
                multiply(n, m, Y, 0.0, 1.0, X, later + POWER, RIGHT_T)
                combine(n, m, gap + NOISE, later + NOISE, 1.0, Y)
                multiply(n, m, X, 0.0, 1.0, later + POWER, gap + POWER, PLAIN)
                combine(n, m, gap + POWER, X, 0.0, X)
        constant += own
    return constant


@inner
def matrix_cost(n: int, gammas: Array, m: Array) -> float:
    """After `collapse_gaps`, the rest of the lap's cost in steady state."""
    count = len(gammas)
    for block in range(3):
        combine(n, m, LAP + block, READINGS + block, 0.0, G)
    for j in range(count):
        if j:
            _join(n, m, LAP, READINGS + PER_READING * j)
        combine(n, m, LAP + P, LAP + P, gammas[j], G)
    for _ in range(MAX_DOUBLINGS):  # until the start of the laps no longer shows at their end
        if _join(n, m, LAP, LAP) < 1e-9:
            break
    else:
        return math.inf
    total = 0.0
    for j in range(count):
        gap, after = READINGS + PER_READING * j, READINGS + PER_READING * ((j + 1) % count)
        invert(n, m, X, LAP + P, 1.0, gap + C)
        multiply(n, m, gap + T, 0.0, 1.0, gap + B, X, PLAIN)
        combine(n, m, LAP + P, gap + P, gammas[j], G)
        multiply(n, m, LAP + P, 1.0, -1.0, gap + T, gap + B, RIGHT_T)
        invert(n, m, X, LAP + P, 0.0, G)
        total += dot(n, m, after + W, X)
        multiply(n, m, Y, 0.0, 1.0, after + W, X, PLAIN)
        multiply(n, m, gap + S, 0.0, 1.0, X, Y, PLAIN)
    return total


@inner
def add_matrix_derivatives(
    n: int, period: int, gammas: Array, m: Array, slopes: Array, rows: Indices, hessian: Array
) -> None:
    """After `matrix_cost`, add the gradient, and the Hessian as differences of the gradient."""
    count = len(gammas)
    usual = (READINGS + PER_READING * count) * n * n
    nudged = usual + count
    for j in range(-1, len(rows)):
        if j >= 0 and rows[j] < 0:
            continue
        gamma = gammas[j]
        if j >= 0:
            gammas[j] += NUDGE
            matrix_cost(n, gammas, m)
            gammas[j] = gamma
        _gradient(n, count, m, usual if j < 0 else nudged)
        for k in range(count):
            if j < 0:
                slopes[k] += m[usual + k] / period
            elif rows[k] >= 0:
                half = (m[nudged + k] - m[usual + k]) / (2 * NUDGE * period)
                hessian[rows[j], rows[k]] += half
                hessian[rows[k], rows[j]] += half


@inner
def _gradient(n: int, count: int, m: Array, out: int) -> None:
    """Write −tr(Lⱼ G) from `m[out]` on, where Lⱼ = Sⱼ + Tⱼ₊₁ᵀ Lⱼ₊₁ Tⱼ₊₁ round the cycle."""
    last = READINGS + PER_READING * (count - 1)
    for closing in (True, False):
        for j in range(count - 1, -1, -1):
            gap = READINGS + PER_READING * j
            first = closing and gap == last
            combine(n, m, ADJOINT, gap + S, 0.0 if first else 1.0, G if first else ADJOINT)
            m[out + j] = -dot(n, m, ADJOINT, G)
            multiply(n, m, X, 0.0, 1.0, ADJOINT, gap + T, PLAIN)
            multiply(n, m, ADJOINT, 0.0, 1.0, gap + T, X, LEFT_T)
            if first:
                combine(n, m, Z, gap + T, 0.0, G)
            elif closing:
                multiply(n, m, X, 0.0, 1.0, Z, gap + T, PLAIN)
                combine(n, m, Z, X, 0.0, G)
        for _ in range(MAX_DOUBLINGS if closing else 0):  # Z is the lap's T: sum over all laps
            if not dot(n, m, Z, Z) > 1e-14:
                break
            multiply(n, m, X, 0.0, 1.0, ADJOINT, Z, PLAIN)
            multiply(n, m, ADJOINT, 1.0, 1.0, Z, X, LEFT_T)
            multiply(n, m, X, 0.0, 1.0, Z, Z, PLAIN)
            combine(n, m, Z, X, 0.0, G)


@inner
def _join(n: int, m: Array, gap: int, later: int) -> float:
    """Lengthen a gap's C, B and P by a later gap, by eliminating the state between the two.

    Returns the largest relative amount by which that took P below the later gap's.
    """
    invert(n, m, X, gap + P, 1.0, later + C)
    multiply(n, m, Y, 0.0, 1.0, later + B, X, PLAIN)
    multiply(n, m, Z, 0.0, 1.0, X, gap + B, PLAIN)
    multiply(n, m, gap + C, 1.0, -1.0, gap + B, Z, LEFT_T)
    multiply(n, m, X, 0.0, 1.0, Y, later + B, RIGHT_T)
    combine(n, m, gap + P, later + P, -1.0, X)
    multiply(n, m, Z, 0.0, 1.0, Y, gap + B, PLAIN)
    combine(n, m, gap + B, Z, 0.0, Z)
    change = 0.0
    for i in range(0, n * n, n + 1):
        change = max(change, abs(m[X * n * n + i] / m[(gap + P) * n * n + i]))
    return change
