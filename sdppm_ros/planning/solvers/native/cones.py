"""A schedule's cones as linear maps of the waypoints, and their part of the Newton system."""

from __future__ import annotations

from ....model.values import Array, Indices
from ...jit import inner
from ...problem.schedule import BOUND, CENTRE, MIX, NORMAL, ROUND
from .lorentz import Triple, dot, stiffened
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
def slack_change(cones: Array, knots: Indices, c: int, move: Array) -> Triple:
    """How a move of the unknowns changes that point."""
    x = y = 0.0
    for k in range(3):
        if knots[c, k] >= 0:
            x += cones[c, MIX + k] * move[2 * knots[c, k]]
            y += cones[c, MIX + k] * move[2 * knots[c, k] + 1]
    return _image(cones, c, x, y)


@inner
def add_force(cones: Array, knots: Indices, c: int, force: Triple, total: Array) -> None:
    """The transpose of `slack_change`: add what a force in the cone does to the unknowns."""
    x, y = dot(_image(cones, c, 1.0, 0.0), force), dot(_image(cones, c, 0.0, 1.0), force)
    for k in range(3):
        if knots[c, k] >= 0:
            total[2 * knots[c, k]] += cones[c, MIX + k] * x
            total[2 * knots[c, k] + 1] += cones[c, MIX + k] * y


@inner
def add_stiffness(
    cones: Array, knots: Indices, c: int, w: Triple, size: float, matrix: Skyline
) -> None:
    """Add the barrier's curvature for cone c, whose scaling is (w, size)."""
    along_x, along_y = _image(cones, c, 1.0, 0.0), _image(cones, c, 0.0, 1.0)
    stiff_x = stiffened(w, size, along_x)
    xx, xy = dot(along_x, stiff_x), dot(along_y, stiff_x)
    yy = dot(along_y, stiffened(w, size, along_y))
    for k in range(3):
        for other in range(3):
            a, b = knots[c, k], knots[c, other]
            if a >= b >= 0:
                mix = cones[c, MIX + k] * cones[c, MIX + other]
                add_block(matrix, a, b, mix * xx, mix * xy, mix * xy, mix * yy)


@inner
def _image(cones: Array, c: int, x: float, y: float) -> Triple:
    along = cones[c, NORMAL] * x + cones[c, NORMAL + 1] * y
    return -along, cones[c, ROUND] * x, cones[c, ROUND] * y
