"""A simulated robot's imperfect parts: a battery with its dock, and a localiser."""

from __future__ import annotations

import math

import numpy as np

from ..model.robot import Robot
from ..model.values import Array

_DOCK_REACH, _DOCK_ANGLE = 0.5, 0.3  # m and rad: how well a robot must park to be charged
_STANDING = 0.02  # m/s
_JUMP_TIME = 2.0  # the mean seconds between a localiser's jumps


class Battery:
    """Lasts `robot.endurance` seconds times `health`, and regains all but the reserve in
    `charge_time` on the dock.

    The dock is at `home`. It charges a robot that stands there, facing `home_yaw` if there is one.
    """

    def __init__(self, robot: Robot, home: Array, health: float = 1.0) -> None:
        self._home, self._yaw = home, robot.home_yaw
        self._life = (robot.endurance or math.inf) * health
        charge_time = math.inf if robot.charge_time is None else max(robot.charge_time, 1e-9)
        self._rate = (1 - robot.reserve) / charge_time
        self.charge, self.is_docked = 1.0, False

    def step(self, position: Array, yaw: float, speed: float, seconds: float) -> None:
        """Go on by `seconds`."""
        askew = 0.0 if self._yaw is None else abs(math.remainder(yaw - self._yaw, math.tau))
        is_placed = math.dist(position, self._home) <= _DOCK_REACH and askew <= _DOCK_ANGLE
        self.is_docked = is_placed and speed <= _STANDING
        change = seconds * self._rate if self.is_docked else -seconds / self._life
        self.charge = min(1.0, max(0.0, self.charge + change))


class Localiser:
    """Adds white `noise` to each coordinate, and an error of `jump` that now and then turns."""

    def __init__(self, noise: float, jump: float, seed: int) -> None:
        self.noise, self._jump, self._random = noise, jump, np.random.default_rng(seed)
        self._offset = np.zeros(2)

    def error(self, seconds: float) -> Array:
        """The error (2,) in metres of the next pose, `seconds` after the last."""
        if self._random.random() < seconds / _JUMP_TIME:
            angle = self._random.uniform(0.0, math.tau)
            self._offset = self._jump * np.array([math.cos(angle), math.sin(angle)])
        return self._offset + self.noise * self._random.normal(size=2)
