"""What the follower takes in and sends out, as plain values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...control.track import Track
from ...control.vehicle import Pose, Velocity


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


@dataclass(frozen=True)
class StampedPose:
    """The vehicle's pose at a time, in the odometry's own frame and in the Path's."""

    time: float
    in_odom: Pose
    in_map: Pose


@dataclass(frozen=True)
class Setpoint:
    """A pose for an autopilot, in the odometry's frame."""

    pose: Pose


@dataclass(frozen=True)
class Goal:
    """A pose for a navigator, in the Path's frame. With `halt` it is where the vehicle is."""

    pose: Pose
    halt: bool = False


Command = Velocity | Setpoint | Goal
