"""What the follower takes in and sends out, as plain values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...control.track import Track
from ...control.vehicle import Pose, Velocity, turned
from ...model.values import Array

_SLACK = 2.0  # standard deviations


class TimedPath(NamedTuple):
    """What a Path says. An empty one has no cycle."""

    cycle: Track | None
    altitude: float
    frame: str


class Measurement(NamedTuple):
    """The vehicle's pose as it was reported. A stamp of 0 means that it has none."""

    stamp: float
    pose: Pose
    frame: str
    body_frame: str = ""
    sigma: float = 0.0  # m, as stated for each coordinate


@dataclass(frozen=True)
class StampedPose:
    """The vehicle's pose at a time, in the odometry's own frame and in the Path's."""

    time: float
    in_odom: Pose
    in_map: Pose
    sigma: float = 0.0  # m, of each coordinate
    drift: tuple[float, float] = (0.0, 0.0)  # m/s in the Path's frame, of a current or a wind
    is_doubted: bool = False  # whether the localiser has just jumped, or turned noisy
    gain: float = 1.0  # the share of a commanded velocity that the vehicle makes

    @property
    def slack(self) -> float:
        """The metres by which the position may be wrong, and for which the plan does not wait."""
        return _SLACK * self.sigma

    @property
    def turn(self) -> float:
        """The angle that takes a direction in the Path's frame to the odometry's."""
        return self.in_odom.yaw - self.in_map.yaw

    def to_odom(self, point: Array) -> Array:
        """A point (2,) of the Path's frame, in the odometry's."""
        return self.in_odom.xy + turned(point - self.in_map.xy, self.turn)


class Steering(NamedTuple):
    """How the follower's parts want a course to be flown in one step."""

    heading: float | None = None  # to face, in the Path's frame
    trim: float = 1.0  # a factor on the pace of the plan's clock
    is_paused: bool = False  # the vehicle comes to rest, as while a route is being found


@dataclass(frozen=True)
class Setpoint:
    """A pose for an autopilot, in the odometry's frame, and how that pose is moving."""

    pose: Pose
    velocity: tuple[float, ...] = (0.0, 0.0, 0.0)
    acceleration: tuple[float, ...] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Goal:
    """A pose for a navigator, in the Path's frame. With `halt` it is where the vehicle is."""

    pose: Pose
    halt: bool = False


Command = Velocity | Setpoint | Goal
