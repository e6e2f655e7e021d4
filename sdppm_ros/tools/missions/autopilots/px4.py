"""PX4 on a multirotor: a jerk-limited point chases a velocity that aims at the next waypoint."""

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

Motion = tuple[complex, complex, complex]  # position, velocity and acceleration


@dataclass(frozen=True)
class Px4Model(AutopilotModel):
    """A waypoint is reached, and its hold begins, at `acceptance_radius` from it."""

    name = "PX4"
    speed_range = (0.2, 12.0)  # the second is MPC_XY_VEL_MAX
    acceleration = ACCELERATION
    tracking_error = fence_margin = 1.0

    def predict(self, waypoints: Sequence[Waypoint]) -> Prediction:
        """Leg by leg, each from the motion that the last one ended in."""
        motion: Motion = (waypoints[0].position, 0j, 0j)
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
        starting, disarming = 4, 5
        return starting + altitude / up + (altitude - low) / down + low / min(down, 0.7) + disarming

    def most_fence_corners(self, polygons: int) -> int:
        """What its store holds."""
        return 64


@lru_cache(maxsize=4096)
def _leg(
    model: Px4Model, motion: Motion, start: complex, end: Waypoint, after: complex
) -> tuple[Array, Positions, Motion]:
    """The times and positions until `end` is left, and the motion then, rounded for the cache."""
    (p, v, a), goal, radius = motion, end.position, model.acceptance_radius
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
        if abs(error) < 0.01 * model.speed and abs(a) < 0.1 and abs(goal - p) > cruise_until + 1:
            skipped = (abs(goal - p) - cruise_until) / model.speed
            v, a = model.speed * _unit(goal - p), 0j
            p, clock = p + v * skipped, clock + skipped
        else:
            pull = min(ACCELERATION, math.sqrt(2 * JERK * abs(error)), abs(error) / (2 * TICK))
            change = pull * _unit(error) - a
            a += min(abs(change), JERK * TICK) * _unit(change)
            p, v, clock = p + v * TICK + a * TICK**2 / 2, v + a * TICK, clock + TICK
        if abs(goal - p) <= radius or ((goal - p) * along.conjugate()).real <= 0:
            reached = min(reached, clock)
        times.append(clock)
        places.append(p)
    if end.hold > SETTLED:
        times.append(reached + end.hold)
        places.append(p)
    p, v, a = (complex(round(z.real, 2), round(z.imag, 2)) for z in (p, v, a))
    return np.array(times), np.array(places), (p, v, a)


def _braking_speed(distance: float, final: float) -> float:
    """The v with v² − final² = 2 a (distance − 2 v a / jerk), and at least `final`."""
    b = 2 * ACCELERATION**2 / JERK
    return max(final, math.sqrt(b * b + 2 * ACCELERATION * distance + final**2) - b)


def _unit(z: complex) -> complex:
    return z / abs(z) if z else 0j
