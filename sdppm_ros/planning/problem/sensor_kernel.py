"""The fall-offs for compiled code. `model/falloff.py` says why there are two copies."""

from __future__ import annotations

import math

from ...model.falloff import LEAST_QUALITY
from ...model.values import Array
from ..jit import inlined, inner, uint
from .schedule import DISC_FALLOFF, DISC_KNOTS, DISC_RADIUS, DISC_TABLE

QUADRATIC, GAUSSIAN, FLAT, TABLE = range(4)  # in the order of FALLOFFS, and then a table
GAUSSIAN_RATE = math.log(LEAST_QUALITY)
BLEND = 0.25  # of a table's spacing, on each side of a knot


@inner
def quality(discs: Array, i: int, square: float, smooth: bool) -> tuple[float, float, float]:
    """Target i's γ = g(d²) at the squared distance d², with g′ and g″.

    At the offset e from the target, γ has the gradient 2 g′ e and the Hessian 2 g′ I + 4 g″ e eᵀ.
    A γ that jumps to 0 at the rim is continued past it here. With `smooth`, a table's corners are
    rounded, as Newton's method needs.
    """
    kind, radius = discs[i, DISC_FALLOFF], discs[i, DISC_RADIUS]
    if kind == QUADRATIC:
        gamma = 1 - square / (radius * radius)
        return (gamma, -1 / (radius * radius), 0.0) if gamma > 0 else (0.0, 0.0, 0.0)
    return _other_quality(discs, i, square, smooth)


@inlined
def to_qualities(discs: Array, i: int, squares: Array, first: int, last: int) -> None:
    """Turn each d² of `squares`, from `first` to `last`, into target i's γ."""
    is_quadratic, scale = discs[i, DISC_FALLOFF] == QUADRATIC, 1 / discs[i, DISC_RADIUS] ** 2
    for j in range(uint(first), uint(last)):
        if is_quadratic:
            squares[j] = max(0.0, 1 - squares[j] * scale)
        else:
            squares[j] = _other_quality(discs, i, squares[j], False)[0]


@inner
def _other_quality(discs: Array, i: int, square: float, smooth: bool) -> tuple[float, float, float]:
    """Apart from `quality`, so that the usual case is short enough to be inlined."""
    kind, radius = discs[i, DISC_FALLOFF], discs[i, DISC_RADIUS]
    if kind == GAUSSIAN:
        rate = GAUSSIAN_RATE / (radius * radius)
        gamma = math.exp(rate * square)
        return gamma, rate * gamma, rate * rate * gamma
    if kind == FLAT:
        return 1.0, 0.0, 0.0
    distance, scale = math.sqrt(square) + 1e-9, (discs[i, DISC_KNOTS] - 1) / radius
    gamma, slope, bend = _interpolate(discs, i, distance * scale, BLEND if smooth else 0.0)
    slope, bend = slope * scale, bend * scale * scale
    return gamma, slope / (2 * distance), (bend - slope / distance) / (4 * distance * distance)


@inner
def _interpolate(discs: Array, i: int, place: float, blend: float) -> tuple[float, float, float]:
    """A table's value and its first two derivatives, `place` knots from the centre.

    Within `blend` of a knot, a parabola joins the two lines. The table is mirrored at the centre.
    """
    last = int(discs[i, DISC_KNOTS]) - 1
    knot = int(min(place + 0.5, last))
    value, offset = discs[i, DISC_TABLE + knot], place - knot
    before = value - discs[i, DISC_TABLE + abs(knot - 1)]
    after = discs[i, DISC_TABLE + min(knot + 1, last)] - value
    if abs(offset) >= blend:
        slope = after if offset >= 0 else before
        return value + slope * offset, slope, 0.0
    bend, run = (after - before) / (2 * blend), offset + blend
    return value + before * offset + bend * run * run / 2, before + bend * run, bend
