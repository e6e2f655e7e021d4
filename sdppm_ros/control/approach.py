"""Give a route the timing that a vehicle can keep."""

from __future__ import annotations

import math

import numpy as np

from ..model.polyline import arc_lengths, reachable_speeds
from ..model.values import Array
from .track import Track
from .vehicle import Limits

_SAMPLES_PER_LEG = 24
_SHORTEST_LEG = 1e-6  # m
_RISE_TIME = 0.25  # seconds to full speed, for a vehicle with no stated acceleration limit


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
