"""Writing one row of a table of cones from compiled code."""

from __future__ import annotations

from ...model.values import Array, Indices
from ..jit import inner
from ..problem.schedule import BOUND, CENTRE, MIX, NORMAL, ROUND


@inner
def write_norm_bound(
    cone_steps: Indices,
    cones: Array,
    c: int,
    steps: tuple[int, int, int],
    mix: tuple[float, float, float],
    bound: float,
) -> int:
    """Make the zeroed row c say |Σ mix[l] · s(steps[l])| ≤ bound. Returns the next row."""
    for k in range(3):
        cone_steps[c, k], cones[c, MIX + k] = steps[k], mix[k]
    cones[c, BOUND], cones[c, ROUND] = bound, 1.0
    return c + 1


@inner
def write_disc(
    cone_steps: Indices, cones: Array, c: int, step: int, x: float, y: float, radius: float
) -> int:
    """Make the zeroed row c say |s(step) − (x, y)| ≤ radius. Returns the next row."""
    cones[c, CENTRE], cones[c, CENTRE + 1] = x, y
    return write_norm_bound(cone_steps, cones, c, (step, step, step), (1.0, 0.0, 0.0), radius)


@inner
def write_half_plane(
    cone_steps: Indices, cones: Array, c: int, step: int, nx: float, ny: float, bound: float
) -> int:
    """Make the zeroed row c say (nx, ny) · s(step) ≤ bound. Returns the next row."""
    cone_steps[c, 0] = cone_steps[c, 1] = cone_steps[c, 2] = step
    cones[c, MIX], cones[c, BOUND], cones[c, NORMAL], cones[c, NORMAL + 1] = 1.0, bound, nx, ny
    return c + 1
