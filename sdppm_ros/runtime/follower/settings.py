"""The follower's parameters, and the limits that follow from them and from the plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...control.track import Track
from ...control.vehicle import Limits
from ...model import values
from ...model.errors import InputError
from ...model.robot import DRIVES, Robot

OUTPUTS = ("twist", "twist_stamped", "setpoint", "nav2")
_RATES = (1.0, 500.0)  # Hz
_FALLBACK_SPEED = 0.2  # m/s, towards a Path that stands still, while no plan has given a speed
_TURN_RATE = 1.0  # rad/s, where the plan has none
_TOLERANCE_TIME = 0.3  # seconds at full speed: the default tolerance
_LEAST_TOLERANCE = 0.1  # m
_LEAST_TOLERANCE_ALOFT = 0.25  # m


@dataclass(frozen=True)
class FollowerSettings:
    """In metres and seconds. config/follower.yaml describes each."""

    output: str = "twist"
    rate: float = 20.0
    odom_timeout: float = 0.4
    odom_offset: tuple[float, ...] = ()
    drive: str = ""
    tolerance: float = 0.0
    max_lead: float = 5.0
    lead_time: float = 1.0
    goal_timeout: float = 60.0
    goal_tolerance: float = 0.3

    def __post_init__(self) -> None:
        values.choice("output", self.output, OUTPUTS)
        if self.drive:
            values.choice("drive", self.drive, DRIVES)
        values.not_negative("tolerance", self.tolerance)
        for key in ("odom_timeout", "max_lead", "lead_time", "goal_timeout", "goal_tolerance"):
            values.positive(key, getattr(self, key))
        if not _RATES[0] <= self.rate <= _RATES[1]:
            raise InputError(f"rate must be {_RATES[0]:g} to {_RATES[1]:g} Hz, not {self.rate:g}")

    @property
    def flies(self) -> bool:
        """Whether the vehicle is a drone."""
        return self.output == "setpoint"

    def limits(self, robot: Robot | None, cycle: Track) -> Limits:
        """The plan's limits. With no plan, the speed limit is the cycle's own top speed."""
        if robot is None:
            top_speed = float(cycle.speeds.max())
            robot = Robot(top_speed if top_speed > _FALLBACK_SPEED / 10 else _FALLBACK_SPEED)
        least = _LEAST_TOLERANCE_ALOFT if self.flies else _LEAST_TOLERANCE
        wheeled = (self.drive or robot.drive) == "differential" and not self.flies
        return Limits(
            speed=robot.max_speed,
            tolerance=self.tolerance or max(least, _TOLERANCE_TIME * robot.max_speed),
            acceleration=robot.max_acceleration or math.inf,
            turn_rate=(robot.max_turn_rate or _TURN_RATE) if wheeled else None,
        )
