"""One robot's place in the scenario, from its odometry and, on Earth, its satellite fixes."""

from __future__ import annotations

import bisect
import contextlib
from collections import deque

import numpy as np

from ...model.errors import InputError
from ...model.origin import Origin
from ...model.values import Array
from ..drops import Dropped
from ..se2 import SE2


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


_FIXES = 25  # the transform is the median of this many, so a few bad ones do not move the path


class Locator:
    """Keeps the odometry, and `map_to_odom`, which takes the scenario's frame to the robot's.

    Without an origin the two are one frame. With one, the odometry's axes must point east and
    north, and fixes say where it began. The first fix gives the transform, and a full set refines
    it once. After that it moves only when it is `tolerance` metres off.
    """

    def __init__(
        self, history: PoseHistory, frame_id: str, origin: Origin | None, tolerance: float
    ) -> None:
        self.history, self.frame_id = history, frame_id
        self._origin, self.tolerance = origin, tolerance
        self.map_to_odom = None if origin else SE2()
        self._offsets: deque[Array] = deque(maxlen=_FIXES)
        self._covariance: Array | None = None
        self._fixes = 0
        self._unpaired: tuple[float, Array] | None = None

    @property
    def position(self) -> Array | None:
        """The newest position, in the scenario's frame."""
        newest = self.history.newest
        return self.map_to_odom.inverse().apply(newest[1]) if newest and self.map_to_odom else None

    @property
    def covariance(self) -> Array | None:
        """That of the newest position, (2, 2) in the scenario's frame, if its sender states one."""
        if self._covariance is None or self.map_to_odom is None:
            return None
        return self.map_to_odom.inverse().turn_covariance(self._covariance)

    def at(self, stamp: float) -> Array:
        """The position at `stamp`, in the scenario's frame. Raises Dropped if it is not known."""
        position = self.history.at(stamp)
        return self.to_scenario().apply(position) if self._origin else position

    def to_scenario(self) -> SE2:
        """From the robot's frame to the scenario's."""
        if self.map_to_odom is None:
            raise Dropped("no_fix", "no fix has placed the odometry in the scenario's frame yet")
        return self.map_to_odom.inverse()

    def add_pose(
        self, stamp: float, position: Array, frame_id: str = "", covariance: Array | None = None
    ) -> None:
        """Take odometry. With an origin, the frame that it names becomes the robot's."""
        if self._origin and frame_id and frame_id != self.frame_id:
            self.frame_id, self.map_to_odom, self._fixes = frame_id, None, 0
            self._offsets.clear()
            self.history.clear()
        self.history.add(stamp, position)
        self._covariance = covariance
        self._pair()

    def add_fix(self, stamp: float, lat: float, lon: float) -> None:
        """Take a fix, in degrees. It counts once there is odometry from the same time."""
        if self._origin is None:
            return
        try:
            east_north = SE2(yaw=self._origin.yaw).apply(self._origin.to_local(lat, lon))
        except InputError as error:
            raise Dropped("bad_fix", str(error)) from None
        self._unpaired = stamp, east_north
        self._pair()

    def _pair(self) -> None:
        if self._unpaired is None or self._origin is None:
            return
        stamp, east_north = self._unpaired
        with contextlib.suppress(Dropped):
            self._offsets.append(self.history.at(stamp) - east_north)
            self._unpaired, self._fixes = None, self._fixes + 1
            self._update_transform(self._origin.yaw)

    def _update_transform(self, yaw: float) -> None:
        if len(self._offsets) % 2:  # an even number's median could lie between two camps
            x, y = np.median(self._offsets, axis=0).tolist()
            tolerance = self.tolerance / 10 if self._fixes == _FIXES else self.tolerance
            if (
                self.map_to_odom is None
                or np.hypot(x - self.map_to_odom.x, y - self.map_to_odom.y) > tolerance
            ):
                self.map_to_odom = SE2(x, y, yaw)
