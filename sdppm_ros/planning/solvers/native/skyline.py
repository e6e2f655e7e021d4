"""Cholesky's method for a matrix whose rows each start at their own column.

The factor fills in nothing before those columns, so a cyclic band costs little more than a plain
one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices
from ...jit import inner, uint, vectorized


class Skyline(NamedTuple):
    """A symmetric matrix, with entry (i, j) at `values[base[i] + j]` for first[i] ≤ j ≤ i."""

    first: Indices
    base: Indices
    values: Array


@inner
def add_block(matrix: Skyline, a: int, b: int, xx: float, xy: float, yx: float, yy: float) -> None:
    """Add the 2 × 2 block that links the waypoints a ≥ b."""
    upper, lower = matrix.base[2 * a] + 2 * b, matrix.base[2 * a + 1] + 2 * b
    matrix.values[uint(upper)] += xx
    if a != b:
        matrix.values[uint(upper + 1)] += xy
    matrix.values[uint(lower)] += yx
    matrix.values[uint(lower + 1)] += yy


@vectorized
def factor(matrix: Skyline) -> None:
    """Overwrite the matrix with its factor L, keeping the inverse of each diagonal entry."""
    first, base, values = matrix
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            start = max(first[i], first[j])
            mine, theirs = uint(base[i] + start), uint(base[j] + start)
            total = 0.0
            for k in range(uint(j - start)):
                total += values[mine + k] * values[theirs + k]
            entry = values[base[i] + j]
            if j < i:
                values[base[i] + j] = (entry - total) * values[base[j] + j]
            else:  # a pivot lost to rounding freezes its unknown
                lost = entry - total <= 1e-14 * abs(entry)
                values[base[i] + i] = 0.0 if lost else 1 / math.sqrt(entry - total)


@vectorized
def substitute(factored: Skyline, x: Array) -> None:
    """Overwrite b in `x` with the solution of L Lᵀ x = b."""
    first, base, values = factored
    for i in range(len(first)):
        row, start, total = uint(base[i] + first[i]), uint(first[i]), 0.0
        for k in range(uint(i - first[i])):
            total += values[row + k] * x[start + k]
        x[i] = (x[i] - total) * values[base[i] + i]
    for i in range(len(first) - 1, -1, -1):
        x[i] = known = x[i] * values[base[i] + i]
        row, start = uint(base[i] + first[i]), uint(first[i])
        for k in range(uint(i - first[i])):
            x[start + k] -= values[row + k] * known
