"""The turns along a path, and the time that a differential drive has for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.polyline import steps_of
from ...model.robot import STANDING
from ...model.values import Array, Indices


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
        steps = steps_of(path)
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


def halts(path: Array, step_length: float, per_step: float) -> Indices:
    """How often to repeat each waypoint (τ,) so that no turn is over `per_step` radians a step."""
    turns, repeats = Turns.along(path, step_length), np.ones(len(path), dtype=np.int64)
    repeats[(turns.moving + 1) % len(path)] += turns.shortfall(per_step)
    return repeats


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors, row by row."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
