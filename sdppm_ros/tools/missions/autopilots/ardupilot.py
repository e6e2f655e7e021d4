"""ArduPilot 4.5: each leg is an S-curve, and two legs overlap at a waypoint with no hold."""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ....model.values import Array
from .base import AutopilotModel, Prediction, Waypoint
from .s_curve import MotionLimits, SCurve, overlap, s_curve

SAME_PLACE = 0.01  # metres, the resolution of a mission's coordinates
FENCE_BYTES = 555  # on a Pixhawk; a polygon takes 2 and a corner 8


@dataclass(frozen=True)
class ArduPilotModel(AutopilotModel):
    """What Copter and Rover share. Both ignore `acceptance_radius` for a parameter of their own."""

    jerk: ClassVar[float]
    jerk_time: ClassVar[float]
    corner_radius: ClassVar[float]
    corner_acceleration: ClassVar[float]

    def predict(self, waypoints: Sequence[Waypoint]) -> Prediction:
        """The position is the first waypoint's, plus the way gone along each leg."""
        limits = MotionLimits(self.speed, self.acceleration, self.jerk, self.jerk_time)
        legs: list[tuple[Array, Array, complex]] = []  # times, distances and direction
        clock, departures = 0.0, [0.0]
        last: SCurve | None = None
        for start, end in pairwise(waypoints):
            length = abs(end.position - start.position)
            if length > SAME_PLACE:
                curve, direction = s_curve(length, limits), (end.position - start.position) / length
                turn = direction / legs[-1][2] if legs else 1
                pause = self._turning_time(abs(cmath.phase(turn)), bool(start.hold))
                if last and not start.hold and not pause:
                    corner = (self.speed, self.corner_radius, self.corner_acceleration)
                    early = overlap(last, curve, turn, *corner)
                    clock, departures[-1] = clock - early, clock - early / 2
                legs.append((clock + pause + curve.times, curve.distances, direction))
                clock = float(legs[-1][0][-1])
            last = curve if length > SAME_PLACE else None
            clock += end.hold
            departures.append(clock)
        times = np.unique(np.concatenate([departures, *(leg[0] for leg in legs)]))
        moves = np.zeros(len(times), dtype=complex)
        for own, distances, direction in legs:
            first, final = np.searchsorted(times, (own[0], own[-1]))
            gone = np.interp(times[first : final + 1], own, distances)
            moves[first + 1 : final + 1] += direction * (gone[1:] - gone[:-1])
        return Prediction(times, waypoints[0].position + np.cumsum(moves), np.array(departures))

    def most_fence_corners(self, polygons: int) -> int:
        """What the smallest common store holds."""
        return (FENCE_BYTES - 2 * polygons) // 8

    @abstractmethod
    def _turning_time(self, angle: float, has_held: bool) -> float:
        """The seconds lost at rest before a leg that is `angle` radians off the last."""


@dataclass(frozen=True)
class ArduCopterModel(ArduPilotModel):
    """A multirotor."""

    name = "ArduCopter"
    speed_range = (0.2, 10.0)  # WPNAV_SPEED, and all that the simulator's quadrotor reaches
    acceleration = 2.5  # WPNAV_ACCEL
    jerk = 1.0  # WPNAV_JERK
    jerk_time = 0.3  # twice ATC_INPUT_TC
    corner_radius = 2.0  # WPNAV_RADIUS
    corner_acceleration = 5.0  # twice WPNAV_ACCEL
    tracking_error = fence_margin = 1.0

    def vertical_time(self, altitude: float, climb_speed: float | None) -> float:
        """Up at WPNAV_SPEED_UP. Down at WPNAV_SPEED_DN, and from LAND_ALT_LOW at LAND_SPEED."""
        up, down = min(climb_speed or math.inf, 2.5), min(climb_speed or math.inf, 1.5)
        low = min(altitude, 10)
        starting, loitering, disarming = 7, 5, 5  # the second is RTL_LOIT_TIME
        moving = altitude / up + (altitude - low) / down + low / min(down, 0.5)
        return starting + moving + loitering + disarming

    def _turning_time(self, angle: float, has_held: bool) -> float:
        """Setting off backwards, it lags while it turns its nose: by 0.5 s, as measured."""
        return 0.5 * has_held * min(1, max(0, angle / math.radians(40) - 2))


@dataclass(frozen=True)
class ArduRoverModel(ArduPilotModel):
    """A skid-steered ground vehicle. One that steers, or a boat, swings wider at sharp corners."""

    name = "ArduRover"
    speed_range = (0.05, math.inf)
    acceleration = 1.0  # ATC_ACCEL_MAX
    jerk = 1.0  # the same, while WP_JERK is 0
    jerk_time = 0.1
    corner_radius = 3.0  # WP_RADIUS in the simulator; a vehicle's 2 cuts corners less
    corner_acceleration = 5.9  # ATC_TURN_MAX_G
    tracking_error = 0.5
    fence_margin = 2.5  # it backs away from a fence within FENCE_MARGIN, which is 2

    def vertical_time(self, altitude: float, climb_speed: float | None) -> float:
        """It has none, but turns on the spot to set off, and again for its return."""
        return 2 * self._turning_time(math.pi, True)

    def _turning_time(self, angle: float, has_held: bool) -> float:
        """Past WP_PIVOT_ANGLE it turns at WP_PIVOT_RATE, and takes a moment to settle."""
        return angle / math.radians(60) + 1.3 if angle > math.radians(60) else 0.0
