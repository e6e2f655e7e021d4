"""Where a robot was at any recent time."""

from __future__ import annotations

import bisect

from ...model.values import Array
from ..drops import Dropped


class PoseHistory:
    """Stamped positions over the last `span` seconds.

    A position is interpolated between two that are at most `span` apart, and otherwise
    extrapolated by at most `reach` seconds.
    """

    def __init__(self, span: float, reach: float) -> None:
        self.span, self.reach = span, reach
        self._stamps: list[float] = []
        self._points: list[Array] = []

    @property
    def newest(self) -> tuple[float, Array] | None:
        """The last stamp, and the position then."""
        return (self._stamps[-1], self._points[-1]) if self._stamps else None

    def clear(self) -> None:
        """Forget every position."""
        self._stamps, self._points = [], []

    def add(self, stamp: float, position: Array) -> None:
        """Take a position, in any order. It replaces one with the same stamp."""
        first = bisect.bisect_left(self._stamps, stamp)
        after = bisect.bisect_right(self._stamps, stamp)
        self._stamps[first:after], self._points[first:after] = [stamp], [position]
        stale = bisect.bisect_left(self._stamps, self._stamps[-1] - 2 * self.span) - 1
        if stale > 0:
            del self._stamps[:stale], self._points[:stale]

    def at(self, stamp: float) -> Array:
        """The position at `stamp`. Raises Dropped if there is none near enough in time."""
        stamps = self._stamps
        if not stamps:
            raise Dropped("no_pose", "there is no odometry yet to say where the robot was")
        after = bisect.bisect_right(stamps, stamp)
        if 0 < after < len(stamps) and stamps[after] - stamps[after - 1] <= self.span:
            return self._between(after - 1, after, stamp)
        sides = (max(after - 1, 0), min(after, len(stamps) - 1))
        nearest = min(sides, key=lambda k: abs(stamps[k] - stamp))
        ahead = stamp - stamps[nearest]
        if abs(ahead) > self.reach + 1e-6:
            raise Dropped(
                "no_pose",
                f"the nearest odometry is {abs(ahead):.2f} s {'older' if ahead > 0 else 'newer'} "
                f"(odom_timeout is {self.reach:g} s); it has stopped, or the clocks are skewed",
            )
        # The velocity is taken over at least as long as it is used for, so noise is not amplified.
        base = max(0, bisect.bisect_right(stamps, stamps[nearest] - ahead) - 1)
        if ahead <= 0 or base == nearest:
            return self._points[nearest]
        return self._between(base, nearest, stamp)

    def _between(self, first: int, second: int, stamp: float) -> Array:
        share = (stamp - self._stamps[first]) / (self._stamps[second] - self._stamps[first])
        return self._points[first] + share * (self._points[second] - self._points[first])
