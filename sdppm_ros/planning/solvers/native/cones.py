"""The cone {(t, x, y): t ≥ √(x² + y²)} and its Jordan algebra, on plain triples; then a schedule's
cones as linear maps of the waypoints, and their part of the Newton system.
"""

from __future__ import annotations

import math

from ....model.values import Array, Indices
from ...jit import inner
from ...problem.schedule import BOUND, CENTRE, MIX, NORMAL, ROUND
from .skyline import Skyline, add_block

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


@inner
def slack(cones: Array, cone_steps: Indices, c: int, path: Array) -> Triple:
    """The point that must lie in cone c."""
    x = y = 0.0
    for k in range(3):
        x += cones[c, MIX + k] * path[cone_steps[c, k], 0]
        y += cones[c, MIX + k] * path[cone_steps[c, k], 1]
    t, x, y = _image(cones, c, x, y)
    return t + cones[c, BOUND], x - cones[c, CENTRE], y - cones[c, CENTRE + 1]


@inner
def slack_change(cones: Array, unknowns: Indices, c: int, move: Array) -> Triple:
    """How a move of the unknowns changes that point."""
    x = y = 0.0
    for k in range(3):
        if unknowns[c, k] >= 0:
            x += cones[c, MIX + k] * move[2 * unknowns[c, k]]
            y += cones[c, MIX + k] * move[2 * unknowns[c, k] + 1]
    return _image(cones, c, x, y)


@inner
def add_adjoint(cones: Array, unknowns: Indices, c: int, dual: Triple, total: Array) -> None:
    """The transpose of `slack_change`: add Fᵀ times a vector of cone c to `total`."""
    x, y = dot(_image(cones, c, 1.0, 0.0), dual), dot(_image(cones, c, 0.0, 1.0), dual)
    for k in range(3):
        if unknowns[c, k] >= 0:
            total[2 * unknowns[c, k]] += cones[c, MIX + k] * x
            total[2 * unknowns[c, k] + 1] += cones[c, MIX + k] * y


@inner
def add_barrier_hessian(
    cones: Array, unknowns: Indices, c: int, w: Triple, size: float, matrix: Skyline
) -> None:
    """Add the barrier's curvature for cone c, whose scaling is (w, size)."""
    along_x, along_y = _image(cones, c, 1.0, 0.0), _image(cones, c, 0.0, 1.0)
    scaled_x = inverse_scaled_twice(w, size, along_x)
    xx, xy = dot(along_x, scaled_x), dot(along_y, scaled_x)
    yy = dot(along_y, inverse_scaled_twice(w, size, along_y))
    for k in range(3):
        for other in range(3):
            a, b = unknowns[c, k], unknowns[c, other]
            if a >= b >= 0:
                mix = cones[c, MIX + k] * cones[c, MIX + other]
                add_block(matrix, a, b, mix * xx, mix * xy, mix * xy, mix * yy)


@inner
def _image(cones: Array, c: int, x: float, y: float) -> Triple:
    along = cones[c, NORMAL] * x + cones[c, NORMAL + 1] * y
    return -along, cones[c, ROUND] * x, cones[c, ROUND] * y
