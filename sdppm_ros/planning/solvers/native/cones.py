"""A schedule's cones as linear maps of the waypoints, and their part of the Newton system."""

from __future__ import annotations

from ....model.values import Array, Indices
from ...jit import inner
from ...problem.schedule import BOUND, CENTRE, MIX, NORMAL, ROUND
from .lorentz import Triple, dot, inverse_scaled_twice
from .skyline import Skyline, add_block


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
