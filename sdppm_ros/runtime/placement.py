"""Where one horizontal frame lies in another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.values import Array, moved


class Placement(NamedTuple):
    """A turn by `yaw` radians about the origin, then a shift by (x, y) metres."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def apply(self, points: ArrayLike) -> Array:
        """Move a point, or the rows of a (k, 2) array."""
        return moved(np.asarray(points, dtype=float), (self.x, self.y), self.yaw)

    def after(self, first: Placement) -> Placement:
        """The placement that applies `first`, then this one."""
        x, y = self.apply(first[:2]).tolist()
        return Placement(x, y, self.yaw + first.yaw)

    def inverse(self) -> Placement:
        """The placement that undoes this one."""
        return Placement(yaw=-self.yaw).after(Placement(-self.x, -self.y))
