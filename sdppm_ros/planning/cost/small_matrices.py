"""Algebra on n × n matrices that are numbered slots of one flat array, `m`."""

from __future__ import annotations

import math

from ...model.values import Array
from ..jit import inlined, inner, uint

PLAIN, LEFT_T, RIGHT_T = range(3)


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
