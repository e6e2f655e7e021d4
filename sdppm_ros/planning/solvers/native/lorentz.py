"""The cone {(t, x, y): t ≥ √(x² + y²)} and its Jordan algebra, on plain triples."""

from __future__ import annotations

import math

from ....model.values import Array
from ...jit import inner

Triple = tuple[float, float, float]


@inner
def read(table: Array, row: int, column: int) -> Triple:
    """The triple that starts at a column of a row."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inner
def write(table: Array, row: int, column: int, u: Triple) -> None:
    """Store a triple from a column of a row on."""
    table[row, column], table[row, column + 1], table[row, column + 2] = u


@inner
def plus(u: Triple, factor: float, v: Triple) -> Triple:
    """u + factor · v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@inner
def dot(u: Triple, v: Triple) -> float:
    """uᵀv."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inner
def det(u: Triple) -> float:
    """t² − x² − y², which is positive inside the cone."""
    return u[0] * u[0] - u[1] * u[1] - u[2] * u[2]


@inner
def scaling(s: Triple, z: Triple) -> tuple[Triple, float]:
    """The Nesterov-Todd scaling W, with W z = W⁻¹ s, as a boost of determinant 1 and a size."""
    size_s, size_z = math.sqrt(det(s)), math.sqrt(det(z))
    norm = 1 / math.sqrt(2 + 2 * dot(s, z) / (size_s * size_z))
    a, b = norm / size_s, norm / size_z
    boost = a * s[0] + b * z[0], a * s[1] - b * z[1], a * s[2] - b * z[2]
    return boost, math.sqrt(size_s / size_z)


@inner
def scaled(w: Triple, size: float, way: float, u: Triple) -> Triple:
    """W u for `way` 1, and W⁻¹ u for −1."""
    along = way * (w[1] * u[1] + w[2] * u[2])
    shift = way * (u[0] + along / (1 + w[0]))
    size = size if way > 0 else 1 / size
    return size * (w[0] * u[0] + along), size * (u[1] + shift * w[1]), size * (u[2] + shift * w[2])


@inner
def inverse_scaled_twice(w: Triple, size: float, u: Triple) -> Triple:
    """W⁻² u."""
    twice, k = 2 * (w[0] * u[0] - w[1] * u[1] - w[2] * u[2]), 1 / (size * size)
    return k * (twice * w[0] - u[0]), k * (u[1] - twice * w[1]), k * (u[2] - twice * w[2])


@inner
def centring(w: Triple, size: float, z: Triple, ds: Triple, dz: Triple, mu: float) -> Triple:
    """Mehrotra's term W⁻¹ (λ ∖ (μe − W⁻¹ds ∘ W dz)), where λ = W z and ∖ undoes the product ∘."""
    point, a, b = scaled(w, size, 1.0, z), scaled(w, size, -1.0, ds), scaled(w, size, 1.0, dz)
    t, x, y = mu - dot(a, b), -a[0] * b[1] - b[0] * a[1], -a[0] * b[2] - b[0] * a[2]
    head = (point[0] * t - point[1] * x - point[2] * y) / det(point)
    quotient = head, (x - head * point[1]) / point[0], (y - head * point[2]) / point[0]
    return scaled(w, size, -1.0, quotient)


@inner
def inverse_step_length(u: Triple, du: Triple) -> float:
    """1/α for the α at which u + α du leaves the cone; at most 0 if it never does."""
    size, half = det(u), u[0] * du[0] - u[1] * du[1] - u[2] * du[2]
    return (math.sqrt(max(half * half - size * det(du), 0.0)) - half) / size
