"""Slows a cycle down for the corners that a vehicle cannot make at the plan's pace.

At the pace p ≤ 1, a change of velocity Δv with Δt seconds to itself, and a turn by θ at the speed
u, must fit the acceleration a and the turn rate ω, and cut the corner by no more than d:

    p² Δv ≤ a Δt        (p Δv)² ≤ 8 a d        p θ ≤ ω Δt        p u (sec θ/2 − 1) ≤ ω d
"""

from __future__ import annotations

import math

import numpy as np

from ..model.polyline import interpolate, reachable_speeds
from ..model.robot import STANDING
from ..model.values import Array
from .track import Track
from .vehicle import Limits

_MAKEABLE = 0.9  # a corner that allows this pace is left to the controller
_CUT = 0.25  # of the tolerance: d, for a corner that is slowed for
_LEAST_PACE = 0.1
_BRAKING = 0.8  # of the acceleration, with which the pace changes
_PIECE, _MOST_PIECES = 0.1, 32  # seconds of the plan at one pace; pieces to a step


def eased(cycle: Track, limits: Limits) -> Track:
    """The same curve, at a timing that the limits allow. If they allow its own, the same object."""
    is_sharp = _corner_paces(cycle, limits, limits.tolerance) < _MAKEABLE
    if not is_sharp.any():
        return cycle
    corners = np.where(is_sharp, _corner_paces(cycle, limits, _CUT * limits.tolerance), 1.0)
    seconds = np.diff(cycle.times)
    counts = np.clip(np.ceil(seconds / _PIECE), 1, _MOST_PIECES).astype(np.int64)
    firsts = np.append(0, np.cumsum(counts))
    planned = np.interp(np.arange(firsts[-1] + 1), firsts, cycle.times)
    caps = np.ones(firsts[-1])
    caps[firsts[:-1]] = np.maximum(corners, _LEAST_PACE)
    # The speed is p u, so braking at a changes p² by 2 a / u in each second of the plan.
    acceleration = min(limits.acceleration, 4 * limits.speed)
    room = np.diff(planned) / np.repeat(np.maximum(cycle.speeds, STANDING * limits.speed), counts)
    marks = np.append(0.0, np.cumsum(np.tile(room, 3)))[:-1]  # three laps, so that the ends meet
    paces = reachable_speeds(np.tile(caps, 3), marks, _BRAKING * acceleration)
    paces = paces[len(caps) : 2 * len(caps) + 1]
    times = np.append(0.0, np.cumsum(2 * np.diff(planned) / (paces[:-1] + paces[1:])))
    is_kept = np.convolve(paces < 1 - 1e-6, np.ones(3), "full")[1:-1] > 0
    is_kept[firsts] = True
    points = interpolate(planned[is_kept], cycle.times, cycle.points)
    return Track(times[is_kept], points, closed=True, planned=planned[is_kept])


def _corner_paces(cycle: Track, limits: Limits, cut: float) -> Array:
    """The greatest pace (τ,) at the start of each segment, for d = `cut`."""
    seconds = np.diff(cycle.times)
    velocities = np.diff(cycle.points, axis=0) @ [1, 1j] / seconds
    change = np.maximum(np.abs(velocities - np.roll(velocities, 1)), 1e-9)
    sustained = limits.acceleration * (seconds + np.roll(seconds, 1)) / 2 / change
    paces: Array = np.sqrt(np.minimum(sustained, 8 * limits.acceleration * cut / change**2))
    moving = np.flatnonzero(cycle.speeds >= STANDING * limits.speed)
    if limits.turn_rate is None or len(moving) < 2:
        return np.minimum(paces, 1.0)
    before, middles = np.roll(moving, 1), cycle.times[:-1] + seconds / 2
    angles = np.abs(np.angle(velocities[moving] / velocities[before])).clip(1e-6, math.pi - 1e-6)
    allowed = (middles[moving] - middles[before]) % cycle.duration
    standing = allowed - (seconds[moving] + seconds[before]) / 2
    # What is not turned while it stands is turned on an arc.
    rolling = np.maximum(angles - limits.turn_rate * standing, 1e-3)
    speeds = np.minimum(cycle.speeds[moving], cycle.speeds[before])
    turning = limits.turn_rate * np.minimum(
        allowed / angles, cut / (speeds * (1 / np.cos(rolling / 2) - 1))
    )
    for corner in (moving, (before + 1) % len(seconds)):
        paces[corner] = np.minimum(paces[corner], turning)
    return np.minimum(paces, 1.0)
