"""Cost and derivatives in γ of a block with several coupled states, in information form.

Over a gap of blind steps the information Y becomes P − B (Y + C)⁻¹ Bᵀ. Unlike Aᵍ and the noise
that it piles up, these three blocks stay bounded however long the gap is.

Every matrix is a numbered n × n slot of one flat array, since compiled code spends more on making
views of small matrices than on multiplying them.
"""

from __future__ import annotations

import math

from ...model.values import Array, Indices
from ..jit import by_address, inlined, inner, uint

PLAIN, LEFT_T, RIGHT_T = range(3)  # which side of a product is transposed
# A gap of g steps takes up these slots: C, B and P as above, W, Aᵍ, and the noise Q_g that it
# accumulates. Its cost after a posterior Σ is tr(W Σ) plus a constant.
GAP_C, GAP_B, GAP_P, GAP_WEIGHT, GAP_POWER, GAP_NOISE = range(6)
# The reading after the gap adds T and S: δYⱼ = T δYⱼ₋₁ Tᵀ, and Σⱼ's cost changes by −tr(S δYⱼ).
TRANSFER, SENSITIVITY, PER_READING = range(6, 9)
# The first slots hold a block's model, as `DecoupledBlocks` lays it out, and then scratch matrices.
ONE_STEP, MODEL_G, MODEL_SLOTS = 0, 6, 7
TEMP_1, TEMP_2, TEMP_3, ADJOINT, LAP = range(MODEL_SLOTS, MODEL_SLOTS + 5)
FIRST_GAP = LAP + 3

MAX_DOUBLINGS = 45
DIFFERENCE_STEP = 1e-5
FEW_COLUMNS, MOST_COLUMNS = 6, 30  # of a Hessian: all of so few are taken, and at most so many
NEGLIGIBLE = 5e-4  # the share of a diagonal entry under which what is left of it is only rounding


def _block_cost(
    n: int,
    model: Array,
    period: int,
    steps: Indices,
    gammas: Array,
    m: Array,
    slopes: Array,
    rows: Indices,
    hessian: Array,
) -> float:
    """One block's part of `target_cost`, and of its derivatives."""
    constant = collapse_gaps(n, model, period, steps, m)
    cost = (constant + coupled_cost(n, gammas, m)) / period
    if len(slopes):
        add_coupled_derivatives(n, period, steps, gammas, m, slopes, rows, hessian)
    return cost


coupled_address, call_coupled = by_address(
    _block_cost, "f8(i8, f8[::1], i8, i8[::1], f8[::1], f8[::1], f8[::1], i8[::1], f8[:, ::1])"
)


@inner
def collapse_gaps(n: int, model: Array, period: int, steps: Indices, m: Array) -> float:
    """Put the gap before each reading in its slots. Returns the constant part of the lap's cost."""
    for k in range(MODEL_SLOTS * n * n):
        m[k] = model[k]
    constant, before = 0.0, steps[len(steps) - 1] - period
    for j in range(len(steps)):
        gap, length, before = FIRST_GAP + PER_READING * j, steps[j] - before, steps[j]
        for k in range(MODEL_G * n * n):
            m[gap * n * n + k] = m[k]
        own, bit = 0.0, 1
        while 2 * bit <= length:
            bit *= 2
        while bit > 1:  # double the gap for each bit of its length, and add a step where it is set
            bit //= 2
            own *= 2
            for extra in range(2 if length & bit else 1):
                later = ONE_STEP if extra else gap
                own += dot(n, m, later + GAP_WEIGHT, gap + GAP_NOISE)
                _join(n, m, gap, later)
                multiply(n, m, TEMP_1, 0.0, 1.0, later + GAP_WEIGHT, gap + GAP_POWER, PLAIN)
                multiply(n, m, gap + GAP_WEIGHT, 1.0, 1.0, gap + GAP_POWER, TEMP_1, LEFT_T)
                multiply(n, m, TEMP_1, 0.0, 1.0, later + GAP_POWER, gap + GAP_NOISE, PLAIN)
                multiply(n, m, TEMP_2, 0.0, 1.0, TEMP_1, later + GAP_POWER, RIGHT_T)
                combine(n, m, gap + GAP_NOISE, later + GAP_NOISE, 1.0, TEMP_2)
                multiply(n, m, TEMP_1, 0.0, 1.0, later + GAP_POWER, gap + GAP_POWER, PLAIN)
                combine(n, m, gap + GAP_POWER, TEMP_1, 0.0, TEMP_1)
        constant += own
    return constant


@inner
def coupled_cost(n: int, gammas: Array, m: Array) -> float:
    """After `collapse_gaps`, the rest of the lap's cost in steady state: Σⱼ tr(Wⱼ₊₁ Yⱼ⁻¹).

    Yⱼ = Pⱼ + γⱼ G − Bⱼ (Yⱼ₋₁ + Cⱼ)⁻¹ Bⱼᵀ, round the cycle. `gammas` is (readings,).
    """
    count = len(gammas)
    for block in range(3):
        combine(n, m, LAP + block, FIRST_GAP + block, 0.0, MODEL_G)
    for j in range(count):
        if j:
            _join(n, m, LAP, FIRST_GAP + PER_READING * j)
        combine(n, m, LAP + GAP_P, LAP + GAP_P, gammas[j], MODEL_G)
    for _ in range(MAX_DOUBLINGS):  # until the start of the laps no longer shows at their end
        if _join(n, m, LAP, LAP) < 1e-9:
            break
    else:
        return math.inf
    total = 0.0
    for j in range(count):
        gap, after = FIRST_GAP + PER_READING * j, FIRST_GAP + PER_READING * ((j + 1) % count)
        invert(n, m, TEMP_1, LAP + GAP_P, 1.0, gap + GAP_C)
        multiply(n, m, gap + TRANSFER, 0.0, 1.0, gap + GAP_B, TEMP_1, PLAIN)
        combine(n, m, LAP + GAP_P, gap + GAP_P, gammas[j], MODEL_G)
        multiply(n, m, LAP + GAP_P, 1.0, -1.0, gap + TRANSFER, gap + GAP_B, RIGHT_T)
        invert(n, m, TEMP_1, LAP + GAP_P, 0.0, MODEL_G)
        total += dot(n, m, after + GAP_WEIGHT, TEMP_1)
        multiply(n, m, TEMP_2, 0.0, 1.0, after + GAP_WEIGHT, TEMP_1, PLAIN)
        multiply(n, m, gap + SENSITIVITY, 0.0, 1.0, TEMP_1, TEMP_2, PLAIN)
    return total


@inner
def add_coupled_derivatives(
    n: int,
    period: int,
    steps: Indices,
    gammas: Array,
    m: Array,
    slopes: Array,
    rows: Indices,
    hessian: Array,
) -> None:
    """After `coupled_cost`, add the gradient, and the Hessian from differences of the gradient.

    Each difference gives one column, which is a step of a Cholesky factorisation: H ≈ Σ c cᵀ.
    Readings in a row act much alike, so of many, only a few are taken: the ends of each visit, and
    some between. That is Nyström's approximation, which is never above H.
    """
    count = len(gammas)
    usual = (FIRST_GAP + PER_READING * count) * n * n
    _gradient(n, count, m, usual)
    movable = 0
    for j in range(count):
        slopes[j] += m[usual + j] / period
        movable += len(rows) > 0 and rows[j] >= 0
    stride, taken, skipped = 1 if movable <= FEW_COLUMNS else movable // 3, 0, count
    for j in range(len(rows)):
        is_inside = 0 < j < count - 1 and steps[j + 1] - steps[j - 1] == 2 and rows[j + 1] >= 0
        skipped += 1
        if rows[j] < 0 or (is_inside and skipped < stride) or taken == MOST_COLUMNS:
            continue
        gamma, column, skipped = gammas[j], usual + (1 + taken) * count, 0
        gammas[j] += DIFFERENCE_STEP
        coupled_cost(n, gammas, m)
        gammas[j] = gamma
        _gradient(n, count, m, column)
        for k in range(count):
            m[column + k] = (m[column + k] - m[usual + k]) / (DIFFERENCE_STEP * period)
        whole = m[column + j]
        for earlier in range(usual + count, column, count):
            for k in range(count):
                m[column + k] -= m[earlier + k] * m[earlier + j]
        if m[column + j] > NEGLIGIBLE * abs(whole):
            scale, taken = 1 / math.sqrt(m[column + j]), taken + 1
            for k in range(count):
                m[column + k] *= scale
    for column in range(usual + count, usual + (1 + taken) * count, count):
        for j in range(count):
            for k in range(count if rows[j] >= 0 else 0):
                if rows[k] >= 0:
                    hessian[rows[j], rows[k]] += m[column + j] * m[column + k]


@inner
def _gradient(n: int, count: int, m: Array, out: int) -> None:
    """Write −tr(Lⱼ G) from `m[out]` on, where Lⱼ = Sⱼ + Tⱼ₊₁ᵀ Lⱼ₊₁ Tⱼ₊₁ round the cycle."""
    last = FIRST_GAP + PER_READING * (count - 1)
    for closing in (True, False):
        for j in range(count - 1, -1, -1):
            gap = FIRST_GAP + PER_READING * j
            first = closing and gap == last
            share, before = (0.0, MODEL_G) if first else (1.0, ADJOINT)
            combine(n, m, ADJOINT, gap + SENSITIVITY, share, before)
            m[out + j] = -dot(n, m, ADJOINT, MODEL_G)
            multiply(n, m, TEMP_1, 0.0, 1.0, ADJOINT, gap + TRANSFER, PLAIN)
            multiply(n, m, ADJOINT, 0.0, 1.0, gap + TRANSFER, TEMP_1, LEFT_T)
            if first:
                combine(n, m, TEMP_3, gap + TRANSFER, 0.0, MODEL_G)
            elif closing:
                multiply(n, m, TEMP_1, 0.0, 1.0, TEMP_3, gap + TRANSFER, PLAIN)
                combine(n, m, TEMP_3, TEMP_1, 0.0, MODEL_G)
        for _ in range(MAX_DOUBLINGS if closing else 0):  # Z is the lap's T: sum over all laps
            if not dot(n, m, TEMP_3, TEMP_3) > 1e-14:
                break
            multiply(n, m, TEMP_1, 0.0, 1.0, ADJOINT, TEMP_3, PLAIN)
            multiply(n, m, ADJOINT, 1.0, 1.0, TEMP_3, TEMP_1, LEFT_T)
            multiply(n, m, TEMP_1, 0.0, 1.0, TEMP_3, TEMP_3, PLAIN)
            combine(n, m, TEMP_3, TEMP_1, 0.0, MODEL_G)


@inner
def _join(n: int, m: Array, gap: int, later: int) -> float:
    """Lengthen a gap's C, B and P by a later gap, by eliminating the state between the two.

    Returns the largest relative amount by which that took P below the later gap's.
    """
    invert(n, m, TEMP_1, gap + GAP_P, 1.0, later + GAP_C)
    multiply(n, m, TEMP_2, 0.0, 1.0, later + GAP_B, TEMP_1, PLAIN)
    multiply(n, m, TEMP_3, 0.0, 1.0, TEMP_1, gap + GAP_B, PLAIN)
    multiply(n, m, gap + GAP_C, 1.0, -1.0, gap + GAP_B, TEMP_3, LEFT_T)
    multiply(n, m, TEMP_1, 0.0, 1.0, TEMP_2, later + GAP_B, RIGHT_T)
    combine(n, m, gap + GAP_P, later + GAP_P, -1.0, TEMP_1)
    multiply(n, m, TEMP_3, 0.0, 1.0, TEMP_2, gap + GAP_B, PLAIN)
    combine(n, m, gap + GAP_B, TEMP_3, 0.0, TEMP_3)
    change = 0.0
    for i in range(0, n * n, n + 1):
        change = max(change, abs(m[TEMP_1 * n * n + i] / m[(gap + GAP_P) * n * n + i]))
    return change


@inner
def multiply(
    n: int, m: Array, out: int, keep: float, factor: float, a: int, b: int, form: int
) -> None:
    """out = keep · out + factor · a b, where `form` may transpose the left or the right one."""
    if n == 2:  # the usual size, for which the compiler then unrolls the loops
        _multiply(2, m, out, keep, factor, a, b, form)
    else:
        _multiply(n, m, out, keep, factor, a, b, form)


@inlined
def _multiply(
    n: int, m: Array, out: int, keep: float, factor: float, a: int, b: int, form: int
) -> None:
    a_row, a_column = (1, n) if form == LEFT_T else (n, 1)
    b_row, b_column = (1, n) if form == RIGHT_T else (n, 1)
    cell = out * n * n
    for i in range(n):
        for j in range(n):
            total, left, right = 0.0, a * n * n + i * a_row, b * n * n + j * b_column
            for _ in range(n):
                total += m[uint(left)] * m[uint(right)]
                left, right = left + a_column, right + b_row
            m[uint(cell)] = factor * total + (keep * m[uint(cell)] if keep else 0.0)
            cell += 1


@inner
def combine(n: int, m: Array, out: int, a: int, factor: float, b: int) -> None:
    """out = a + factor · b."""
    size = n * n
    for k in range(size):
        m[uint(out * size + k)] = m[uint(a * size + k)] + factor * m[uint(b * size + k)]


@inner
def dot(n: int, m: Array, a: int, b: int) -> float:
    """tr(aᵀ b)."""
    total, size = 0.0, n * n
    for k in range(size):
        total += m[uint(a * size + k)] * m[uint(b * size + k)]
    return total


@inner
def invert(n: int, m: Array, out: int, a: int, factor: float, b: int) -> None:
    """out = (a + factor · b)⁻¹ from its lower half, or NaN if that is not positive definite."""
    start = out * n * n
    for i in range(n):
        for j in range(i + 1):
            value = m[uint((a * n + i) * n + j)] + factor * m[uint((b * n + i) * n + j)]
            m[uint(start + i * n + j)] = m[uint(start + j * n + i)] = value
    for k in range(n):
        row = start + k * n
        pivot = 1 / m[row + k] if m[row + k] > 0 else math.nan
        m[row + k] = 1.0
        for j in range(n):
            m[uint(row + j)] *= pivot
        for i in range(n):
            if i != k:
                other = start + i * n
                share, m[other + k] = m[other + k], 0.0
                for j in range(n):
                    m[uint(other + j)] -= share * m[uint(row + j)]
