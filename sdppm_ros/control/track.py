"""Timed polylines: where the vehicle should be, and when, at a timing that it can keep."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..model import polyline
from ..model.polyline import arc_lengths, reachable_speeds
from ..model.values import Array
from .vehicle import Limits

_SAMPLES_PER_LEG = 24
_SHORTEST_LEG = 1e-6  # m
_RISE_TIME = 0.25  # seconds to full speed, for a vehicle with no stated acceleration limit
# Seconds ahead at which two cycles are compared, to find the same moment in both.
_LOOK_AHEAD = np.array([0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0])
INSTANT = 0.01  # s


@dataclass(frozen=True, eq=False)
class Track:
    """Points (n, 2) reached at rising times (n,) from 0, joined by lines at constant speed.

    A closed track ends where it began and repeats. An open one stays at its last point. One
    that has been slowed down has the plan's own times in `planned`.
    """

    times: Array
    points: Array
    closed: bool
    planned: Array | None = None

    @staticmethod
    def cycle(waypoints: Array, step_time: float) -> Track:
        """The closed track through a plan's waypoints, one to a step."""
        points = polyline.closed(waypoints)
        return Track(step_time * np.arange(len(points), dtype=float), points, closed=True)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @cached_property
    def distances(self) -> Array:
        """Metres travelled on reaching each point."""
        return polyline.arc_lengths(self.points)

    @cached_property
    def speeds(self) -> Array:
        """The speed on each segment."""
        return np.diff(self.distances) / np.diff(self.times)

    def planned_time(self, time: float) -> float:
        """The time at which the plan is where this track is at `time`."""
        return time if self.planned is None else float(np.interp(time, self.times, self.planned))

    def is_lap(self, waypoints: Array) -> bool:
        """Whether it is the cycle through these waypoints (τ, 2), to a millimetre."""
        own = self.points[:-1]
        return own.shape == waypoints.shape and np.allclose(own, waypoints, rtol=0, atol=1e-3)

    def is_like(self, other: Track) -> bool:
        """Whether both have the same points at the same times, to a microsecond."""
        same_points = np.array_equal(self.points, other.points)
        return same_points and np.allclose(self.times, other.times, rtol=0, atol=1e-6)

    def at(self, times: ArrayLike, ahead: float = 0.0) -> Array:
        """The position at each time, or the one `ahead` metres further along."""
        when = np.asarray(times, dtype=float)
        when = when % self.duration if self.closed else when
        along = np.interp(when, self.times, self.distances) + ahead
        if self.closed and self.distances[-1] > 0:
            along = np.mod(along, self.distances[-1])
        return polyline.interpolate(along, self.distances, self._by_column)

    @cached_property
    def _by_column(self) -> Array:
        """The points in the order that `np.interp` reads without a copy."""
        return np.asfortranarray(self.points)

    def entry(
        self, position: Array, tolerance: float, before: tuple[Track, float] | None = None
    ) -> float:
        """The time at which a vehicle at `position` should join this cycle.

        Of the nearest points, to within `tolerance`, it takes the one that goes on most like
        `before`, the cycle and time that were being flown. So a change of plan neither reverses the
        vehicle nor restarts a dwell. With nothing flown before, it takes the start of the nearest
        pass, so that a dwell is kept whole.
        """
        starts, steps = self.points[:-1], np.diff(self.points, axis=0)
        squares = np.maximum((steps**2).sum(axis=1), 1e-18)
        shares = np.clip(((position - starts) * steps).sum(axis=1) / squares, 0.0, 1.0)
        gaps = np.linalg.norm(starts + shares[:, None] * steps - position, axis=1)
        times = self.times[:-1] + shares * np.diff(self.times)
        near = gaps <= gaps.min() + tolerance
        if before is None:
            nearest = int(gaps.argmin())
            backwards = np.roll(near, -nearest)[::-1]  # from the segment before the nearest
            return float(times[nearest - backwards.argmin()])
        cycle, phase = before
        if cycle is self and math.dist(self.at(phase), position) <= gaps.min() + 2 * tolerance:
            return phase
        drift = self.at(times[near, None] + _LOOK_AHEAD) - cycle.at(phase + _LOOK_AHEAD)
        unlike = (np.linalg.norm(drift, axis=2) / _LOOK_AHEAD).sum(axis=1)
        return float(times[near][unlike.argmin()])

    def velocity(self, time: float) -> Array:
        """The velocity just after a time."""
        return (self.at(time + INSTANT) - self.at(time)) / INSTANT

    def merge(self, entry: float, distance: float) -> float:
        """The time up to `distance` metres past `entry`, but not past where the cycle slows."""
        cruising = self.speeds.max() / 2
        if cruising == 0:
            return entry
        times = entry + np.linspace(0.0, min(distance / (2 * cruising), self.duration / 8), 32)
        segments = np.searchsorted(self.times[:-1], times % self.duration, side="right") - 1
        slow = np.append(self.speeds[segments[:-1]] < cruising, True)
        return float(times[slow.argmax()] % self.duration)


@dataclass(frozen=True, eq=False)
class Course:
    """An approach, and then a cycle for ever, taken up at its time `entry`.

    `window` is the seconds over which it may be smoothed.
    """

    approach: Track
    cycle: Track
    entry: float
    window: float = 1.0

    def phase(self, time: float) -> float:
        """The cycle's own time at a time of the course."""
        return (self.entry + max(0.0, time - self.approach.duration)) % self.cycle.duration

    def at(self, times: Array, ahead: float = 0.0) -> Array:
        """As `Track.at`, for rising times."""
        joined = times - self.approach.duration
        on_cycle = self.cycle.at(self.entry + joined, ahead)
        if joined[0] >= 0:
            return on_cycle
        return np.where(joined[:, None] < 0, self.approach.at(times, ahead), on_cycle)


def timed_route(
    corners: Array, limits: Limits, start_velocity: Array, end_velocity: Array
) -> Track:
    """The open track through `corners`, as fast as the limits allow.

    It takes up what it can of `start_velocity`, slows for each corner, and ends ready to go on
    at `end_velocity`.
    """
    corners = corners[
        np.append(True, np.linalg.norm(np.diff(corners, axis=0), axis=1) > _SHORTEST_LEG)
    ]
    if len(corners) == 1:
        return Track(np.zeros(1), corners, closed=False)
    acceleration = min(limits.acceleration, limits.speed / _RISE_TIME)
    legs = np.diff(corners, axis=0)
    caps = np.full(len(legs) * _SAMPLES_PER_LEG + 1, limits.speed)
    caps[0] = min(caps[0], max(0.0, float(start_velocity @ legs[0] / np.linalg.norm(legs[0]))))
    for index, (leg, onward) in enumerate(
        zip(legs, [*legs[1:], end_velocity], strict=True), start=1
    ):
        caps[index * _SAMPLES_PER_LEG] = _corner_speed(leg, onward, acceleration, limits)
    caps[-1] = min(caps[-1], float(np.linalg.norm(end_velocity)))

    # Samples crowd towards the ends of a leg, where the speed changes.
    shares = (1 - np.cos(np.linspace(0, math.pi, _SAMPLES_PER_LEG, endpoint=False))) / 2
    points = np.vstack(
        [(corners[:-1, None] + shares[:, None] * legs[:, None]).reshape(-1, 2), corners[-1:]]
    )
    distances = arc_lengths(points)
    speeds = reachable_speeds(caps, distances, acceleration)
    durations = 2 * np.diff(distances) / (speeds[:-1] + speeds[1:])
    return Track(np.append(0.0, np.cumsum(durations)), points, closed=False)


def _corner_speed(leg: Array, onward: Array, acceleration: float, limits: Limits) -> float:
    """The speed on an arc that fits the leg, and cuts the corner by a quarter of the tolerance."""
    angle = abs(math.atan2(leg[0] * onward[1] - leg[1] * onward[0], leg @ onward))
    if angle < 1e-6:
        return limits.speed
    cos = math.cos(angle / 2)
    radius = min(limits.tolerance / 4 * cos / (1 - cos), float(np.linalg.norm(leg)) / angle)
    turning = math.inf if limits.turn_rate is None else limits.turn_rate * radius
    return min(limits.speed, math.sqrt(acceleration * radius), turning)
