"""One robot's place in the scenario, from its odometry and, on Earth, its satellite fixes."""

from __future__ import annotations

import contextlib
from collections import deque

import numpy as np

from ...model.errors import InputError
from ...model.origin import Origin
from ...model.values import Array
from ..drops import Dropped
from ..placement import Placement
from .pose_history import PoseHistory

_FIXES = 25  # the tie is the median of this many, so that a few bad ones do not move the path


class Locator:
    """Keeps the odometry, and the `tie` that takes the scenario's frame to the robot's own.

    Without an origin the two are one frame. With one, the odometry's axes must point east and
    north, and fixes say where it began. The first fix makes the tie, and a full set refines it
    once. After that it moves only when it is `tolerance` metres off.
    """

    def __init__(
        self, history: PoseHistory, frame_id: str, origin: Origin | None, tolerance: float
    ) -> None:
        self.history, self.frame_id = history, frame_id
        self._origin, self._tolerance = origin, tolerance
        self.tie = None if origin else Placement()
        self._offsets: deque[Array] = deque(maxlen=_FIXES)
        self._fixes = 0
        self._unpaired: tuple[float, Array] | None = None

    @property
    def position(self) -> Array | None:
        """The newest position, in the scenario's frame."""
        newest = self.history.newest
        return self.tie.inverse().apply(newest[1]) if newest and self.tie else None

    def at(self, stamp: float) -> Array:
        """The position at `stamp`, in the scenario's frame. Raises Dropped if it is not known."""
        position = self.history.at(stamp)
        return self.to_scenario().apply(position) if self._origin else position

    def to_scenario(self) -> Placement:
        """From the robot's frame to the scenario's."""
        if self.tie is None:
            raise Dropped("no_fix", "no fix has tied the odometry to the scenario's origin yet")
        return self.tie.inverse()

    def add_pose(self, stamp: float, position: Array, frame_id: str = "") -> None:
        """Take odometry. With an origin, the frame that it names becomes the robot's."""
        if self._origin and frame_id and frame_id != self.frame_id:
            self.frame_id, self.tie, self._fixes = frame_id, None, 0
            self._offsets.clear()
            self.history.clear()
        self.history.add(stamp, position)
        self._pair()

    def add_fix(self, stamp: float, lat: float, lon: float) -> None:
        """Take a fix, in degrees. It counts once there is odometry from the same time."""
        if self._origin is None:
            return
        try:
            east_north = Placement(yaw=self._origin.yaw).apply(self._origin.to_local(lat, lon))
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
            self._tie_again(self._origin.yaw)

    def _tie_again(self, yaw: float) -> None:
        if len(self._offsets) % 2:  # an even number's median could lie between two camps
            x, y = np.median(self._offsets, axis=0).tolist()
            tolerance = self._tolerance / 10 if self._fixes == _FIXES else self._tolerance
            if self.tie is None or np.hypot(x - self.tie.x, y - self.tie.y) > tolerance:
                self.tie = Placement(x, y, yaw)
