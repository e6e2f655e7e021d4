"""PX4 on a multirotor: a jerk-limited point chases a velocity that aims at the next waypoint.

The vehicle follows that point under PX4's position controller, against drag. The point's own time
runs slower by the share lag / MOST_LAG, so drag lengthens every leg.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....model.values import Array
from ..positions import Positions
from .base import AutopilotModel, Prediction, Waypoint

ACCELERATION = 3.0  # MPC_ACC_HOR
JERK = 4.0  # MPC_JERK_AUTO
TURN_GAIN = 0.5  # MPC_XY_TRAJ_P
LOOK_AHEAD = 5.0  # metres along the leg, to the point that it steers for while turning
TICK = 0.1  # seconds
SETTLED = 15  # seconds of a hold after which nothing moves
MOST_LAG = 2.0  # MPC_XY_ERR_MAX
POSITION_GAIN = 0.95  # MPC_XY_P
SPEED_GAINS = 1.8, 0.4, 0.2  # MPC_XY_VEL_P_ACC, _I_ACC and _D_ACC
MOST_PUSH = 9.81  # m/s², at MPC_TILTMAX_AIR
DRAG = 1.0  # m/s² for each m/s: SIH_KDV over SIH_MASS, of PX4's simulated quadrotor

Motion = tuple[complex, ...]
"""The point's position, velocity and acceleration; the vehicle's position and velocity; and the
controller's integral."""


@dataclass(frozen=True)
class Px4Model(AutopilotModel):
    """A waypoint is reached, and its hold begins, at `acceptance_radius` from it."""

    name = "PX4"
    speed_range = (0.2, 12.0)  # the second is MPC_XY_VEL_MAX
    acceleration = ACCELERATION
    tracking_error = fence_margin = 1.5
    timing_error = 0.04

    @classmethod
    def least_radius(cls, speed: float) -> float:
        """More than it swings out after a corner: that far off its leg, PX4 stops to go back."""
        return max(2.0, speed / 3)

    def predict(self, waypoints: Sequence[Waypoint]) -> Prediction:
        """Leg by leg, each from the motion that the last one ended in."""
        motion: Motion = (waypoints[0].position, 0j, 0j, waypoints[0].position, 0j, 0j)
        times, positions, departures = [np.zeros(1)], [np.array(motion[:1])], [0.0]
        afters = [*waypoints[2:], waypoints[-1]]
        for start, end, after in zip(waypoints, waypoints[1:], afters, strict=False):
            own, places, motion = _leg(self, motion, start.position, end, after.position)
            times.append(departures[-1] + own)
            positions.append(places)
            departures.append(float(times[-1][-1]))
        return Prediction(np.concatenate(times), np.concatenate(positions), np.array(departures))

    def vertical_time(self, altitude: float, climb_speed: float | None) -> float:
        """Up at MPC_TKO_SPEED. Down at MPC_Z_V_AUTO_DN, and the last metres at MPC_LAND_SPEED."""
        up = down = min(climb_speed or math.inf, 1.5)
        low = min(altitude, 7)
        starting, stopping = 5.5, 11.5  # as measured; the second is to settle, land and disarm
        return starting + altitude / up + (altitude - low) / down + low / min(down, 0.7) + stopping

    def most_fence_corners(self, polygons: int) -> int:
        """What its store holds."""
        return 64


@lru_cache(maxsize=4096)
def _leg(
    model: Px4Model, motion: Motion, start: complex, end: Waypoint, after: complex
) -> tuple[Array, Positions, Motion]:
    """The times and positions until `end` is left, and the motion then, rounded for the cache."""
    (p, v, a, x, u, held), goal, radius = motion, end.position, model.acceptance_radius
    along = _unit(goal - start)
    passing = 0.0
    if not end.hold and abs(after - goal) >= radius and along:
        inner = abs(cmath.phase((after - goal) / -along))
        in_turn = math.sqrt(TURN_GAIN * ACCELERATION * radius * math.tan(inner / 2))
        passing = min(in_turn, _braking_speed(abs(after - goal), 0), model.speed)
    cruise_until = radius + model.speed * (2 * ACCELERATION / JERK + model.speed / ACCELERATION)
    clock, reached, cap, times, places = 0.0, math.inf, model.speed, [], []
    while clock < reached + min(end.hold, SETTLED) - TICK / 2:
        ahead = goal - p
        wanted = min(model.speed, _braking_speed(abs(ahead), passing))
        alignment = (_unit(v) * _unit(ahead).conjugate()).real
        if abs(v) > 0.2 and abs(ahead) > radius and alignment < 0.98:
            off = (ahead * along.conjugate()).imag
            ahead = along * complex(math.sqrt(max(0, LOOK_AHEAD**2 - off**2)), off)
            wanted = min(wanted, cap)
        else:
            cap = wanted
        error = wanted * _unit(ahead) - v
        is_steady = abs(error) < 0.01 * model.speed and abs(a) < 0.1 and abs(p - x) < 0.05
        if is_steady and abs(goal - p) > cruise_until + 1:
            skipped = (abs(goal - p) - cruise_until) / model.speed
            v = u = model.speed * _unit(goal - p)
            x = p = p + v * skipped
            a, held, clock = 0j, DRAG * v, clock + skipped
        else:
            lag = p - x
            is_behind = (lag * v.conjugate()).real >= 0
            tick = TICK * (1 - is_behind * min(abs(lag) / MOST_LAG, 1))
            pull = min(ACCELERATION, math.sqrt(2 * JERK * abs(error)), abs(error) / (2 * TICK))
            change = pull * _unit(error) - a
            a += min(abs(change), JERK * tick) * _unit(change)
            x, u, held = _followed(v + POSITION_GAIN * lag, a, x, u, held)
            p, v, clock = p + v * tick + a * tick**2 / 2, v + a * tick, clock + TICK
        if abs(goal - x) <= radius or ((goal - x) * along.conjugate()).real <= 0:
            reached = min(reached, clock)
        times.append(clock)
        places.append(x)
    if end.hold > SETTLED:
        times.append(reached + end.hold)
        places.append(x)
    motion = tuple(complex(round(z.real, 2), round(z.imag, 2)) for z in (p, v, a, x, u, held))
    return np.array(times), np.array(places), motion


def _followed(wanted: complex, fed: complex, x: complex, u: complex, held: complex) -> Motion:
    """The vehicle's position, velocity and integral a tick later, for a `wanted` velocity.

    push = fed + P (wanted − u) + held − D u′, and u′ = push − DRAG u.
    """
    proportional, integral, derivative = SPEED_GAINS
    push = (fed + proportional * (wanted - u) + held + derivative * DRAG * u) / (1 + derivative)
    if abs(push) > MOST_PUSH:
        push = MOST_PUSH * _unit(push)
    else:
        held += integral * (wanted - u) * TICK
    gained = (push - DRAG * u) * TICK
    return x + (u + gained / 2) * TICK, u + gained, held


def _braking_speed(distance: float, final: float) -> float:
    """The v with v² − final² = 2 a (distance − 2 v a / jerk), and at least `final`."""
    b = 2 * ACCELERATION**2 / JERK
    return max(final, math.sqrt(b * b + 2 * ACCELERATION * distance + final**2) - b)


def _unit(z: complex) -> complex:
    return z / abs(z) if z else 0j
