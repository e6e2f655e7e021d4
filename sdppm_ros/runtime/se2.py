"""Rigid transforms of the plane, and where a node looks them up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.values import Array, moved


class SE2(NamedTuple):
    """A rotation by `yaw` radians about the origin, then a translation by (x, y) metres."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def apply(self, points: ArrayLike) -> Array:
        """Move a point, or the rows of a (k, 2) array."""
        return moved(np.asarray(points, dtype=float), (self.x, self.y), self.yaw)

    def turn_covariance(self, covariance: Array) -> Array:
        """The (2, 2) covariance of a point after it is moved."""
        return moved(moved(covariance, (0, 0), self.yaw).T, (0, 0), self.yaw)

    def compose(self, first: SE2) -> SE2:
        """The transform that applies `first`, then this one."""
        x, y = self.apply(first[:2]).tolist()
        return SE2(x, y, self.yaw + first.yaw)

    def inverse(self) -> SE2:
        """The transform that undoes this one."""
        return SE2(yaw=-self.yaw).compose(SE2(-self.x, -self.y))


class Transforms:
    """Looks up transforms between named frames. In this base class all frames coincide."""

    def between(self, frame: str, wanted: str) -> SE2:
        """The transform that takes points from `frame` to `wanted`. Raises Dropped if unknown."""
        return SE2()

    def of_odometry(self, frame: str, wanted: str) -> SE2:
        """As `between`, where `frame` is the odometry's."""
        return self.between(frame, wanted)

    def forget(self) -> None:
        """Drop the transforms heard so far. After a jump back in time they would hide new ones."""
