"""The turns along a path, and the time that a differential drive has for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.robot import STANDING
from ...model.values import Array, Indices, Mask
from ..problem.schedule import BOUND, CONE_COLUMNS, MARGIN, MIX, NORMAL, ROUND


class Turns(NamedTuple):
    """The moving steps of a closed path, with their headings.

    After `moving[k]` the robot turns by `angles[k]` (to the left if positive), and has
    `allowed[k]` steps for that: one, and one more for each step that it stands.
    """

    moving: Indices
    headings: Array
    angles: Array
    allowed: Indices

    @classmethod
    def along(cls, path: Array, step_length: float) -> Turns:
        """The turns of a closed path whose longest step may be `step_length`."""
        steps = np.diff(path, axis=0, append=path[:1])
        moving = np.flatnonzero(np.hypot(*steps.T) >= STANDING * step_length)
        headings = np.arctan2(steps[moving, 1], steps[moving, 0])
        angles = (np.diff(headings, append=headings[:1]) + np.pi) % (2 * np.pi) - np.pi
        return cls(moving, headings, angles, np.diff(moving, append=moving[:1] + len(path)))

    def sharpest(self) -> float:
        """The largest turn for one step, in radians."""
        return float((np.abs(self.angles) / self.allowed).max(initial=0.0))

    def shortfall(self, per_step: float) -> Indices:
        """The standing steps that each turn lacks, at `per_step` radians a step."""
        needed = np.minimum(np.ceil(np.abs(self.angles) / per_step), 1e15).astype(np.int64)
        lacking: Indices = np.maximum(needed - self.allowed, 0)
        return lacking


def turn_cones(path: Array, free: Mask, per_step: float) -> tuple[Indices, Array] | None:
    """Cones that keep a path, measured in steps, within `per_step` radians a step; or None.

    The rule is not convex, so these ask for more: a standing step stays one, and a moving step
    keeps its heading to within half of the slack in the turns before and after it.
    """
    turns = Turns.along(path, 1.0)
    allowed = np.where(turns.allowed * per_step >= np.pi, 2 * np.pi, turns.allowed * per_step)
    to_left, to_right = (allowed - turns.angles) / 2 - 1e-5, (allowed + turns.angles) / 2 - 1e-5
    left = np.minimum(np.minimum(np.roll(to_left, 1), to_right), 1.2)
    right = np.minimum(np.minimum(np.roll(to_right, 1), to_left), 1.2)
    movable = free | np.roll(free, -1)
    chosen = movable[turns.moving]
    if (left + right)[chosen].min(initial=1.0) <= 0:
        return None
    movable[turns.moving] = False
    moving, standing = turns.moving[chosen], np.flatnonzero(movable)
    leftmost, rightmost = (turns.headings + left)[chosen], (turns.headings - right)[chosen]
    normals = [leftmost + np.pi / 2, rightmost - np.pi / 2, (leftmost + rightmost) / 2 + np.pi]
    angles, steps = np.concatenate(normals), np.concatenate([moving, moving, moving, standing])
    cones = np.zeros((len(steps), CONE_COLUMNS))
    cones[:, MIX : MIX + 2] = -1.0, 1.0
    cones[: len(angles), NORMAL:ROUND] = np.column_stack([np.cos(angles), np.sin(angles)])
    cones[2 * len(moving) : len(angles), BOUND] = -STANDING - MARGIN
    cones[len(angles) :, ROUND], cones[len(angles) :, BOUND] = 1.0, STANDING - MARGIN
    return np.column_stack([steps, (steps + 1) % len(path), steps]), cones
