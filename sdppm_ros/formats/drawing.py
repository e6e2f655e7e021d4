"""What the plots and the RViz markers draw alike."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from ..model.plan import Plan
from ..model.polyline import steps_of
from ..model.robot import DWELLING
from ..model.values import Array

ROBOT_COLOURS = ("#1f6fb4", "#e08214", "#1b9e77", "#b2479b", "#6a51a3", "#8c6d31", "#17a5b8")
KEEP_OUT, FENCE = "#c0392b", "#2e7d32"
LONGEST_CAPTION = 28
_SIDES = np.array([[0, 0], [0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])


def robot_colour(robot: int) -> str:
    """The colour of one robot of a team, as #rrggbb."""
    return ROBOT_COLOURS[robot % len(ROBOT_COLOURS)]


def caption(name: str) -> str:
    """A target's name on one short line."""
    text = "".join(
        letter if letter.isprintable() else " " for letter in name[: LONGEST_CAPTION + 1]
    )
    return text if len(text) <= LONGEST_CAPTION else text[: LONGEST_CAPTION - 3] + "..."


def free_places(discs: Array, sizes: Array, clutter: Array) -> Array:
    """Centres (n, 2) for boxes of sizes (n, 2), beside discs (n, 3) of x, y and radius.

    No box covers another. In a crowd, one that fits on its own disc stays there. Any other keeps
    off the discs if it can, and then off the points of `clutter` (m, 2). The earlier ones choose
    first, and one that finds no room gets NaN.
    """
    places, centres, radii = np.full((len(discs), 2), np.nan), discs[:, :2], discs[:, 2]
    outward = _SIDES / np.maximum(np.hypot(*_SIDES.T), 1)[:, None]
    for k, half in enumerate(sizes / 2):
        tries = centres[k] + outward * radii[k] + _SIDES * half
        is_free = ~(np.abs(tries[:, None] - places) < half + sizes / 2).all(axis=2).any(axis=1)
        gaps = np.linalg.norm((np.abs(tries[:, None] - centres) - half).clip(0), axis=2)
        covered = np.delete(gaps < radii, k, axis=1).sum(axis=1)
        covered = covered + (np.abs(tries[:, None] - clutter) < half).all(axis=2).any(axis=1) / 2
        covered[0] = -1 if covered[1:].max() >= 1 and half[0] < 1.25 * radii[k] else len(discs) + 1
        if is_free.any():
            places[k] = tries[is_free][covered[is_free].argmin()]
    return places


def triangles(region: Any, side: float) -> Array:
    """The corners (3k, 2) of triangles that fill a region, whose edges are cut to `side`."""
    pieces = shapely.get_parts(shapely.delaunay_triangles(shapely.segmentize(region, side)))
    inside = pieces[shapely.contains(region, shapely.centroid(pieces))]
    corners: Array = shapely.get_coordinates(inside).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    return corners


def dwells(plan: Plan, robot: int) -> tuple[Array, Array]:
    """Where a robot lingers, (k, 2), and for how many seconds, (k,)."""
    path, step_time = plan.paths[robot], plan.scenario.step_time
    lengths = np.linalg.norm(steps_of(path), axis=1)
    standing = lengths < DWELLING * plan.scenario.step_length
    # Starting at a moving step keeps a dwell that spans the end of the lap in one piece.
    shift = int(np.argmin(standing))
    changes = np.flatnonzero(np.diff(np.roll(standing, -shift), prepend=False, append=False))
    starts, ends = changes[::2], changes[1::2]
    return path[((starts + ends) // 2 + shift) % len(path)], (ends - starts) * float(step_time)
