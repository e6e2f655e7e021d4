"""The follower's parameters, and the limits that follow from them and from the plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...control.track import Track
from ...control.vehicle import Limits
from ...model import values
from ...model.errors import InputError
from ...model.robot import DESCENT_SPEED, DRIVES, Robot, default_tolerance
from ..setting import setting

OUTPUTS = ("twist", "twist_stamped", "trajectory", "setpoint", "nav2")
AIRBORNE = 1.0  # metres above the ground, from which a drone has taken off
_RATES = (1.0, 500.0)  # Hz
_FALLBACK_SPEED = 0.2  # m/s, towards a Path that stands still, while no plan has given a speed
_TURN_RATE = 1.0  # rad/s, where the plan has none
_DRONE_ACCELERATION = 2.0  # m/s², for a trajectory where the plan has none; ArduPilot allows 2.5
_CAUTIOUS_ACCELERATION, _CAUTIOUS_STOP = 0.5, 2.0  # m/s² and s, whichever brakes harder


@dataclass(frozen=True)
class FollowerSettings:
    """In metres and seconds."""

    output: str = setting("twist", f"How the vehicle is commanded: {', '.join(OUTPUTS)}")
    rate: float = setting(20.0, "Commands a second")
    odom_timeout: float = setting(
        0.4, "Seconds; a pose with an older stamp stops the vehicle", changeable=True
    )
    odom_offset: tuple[float, ...] = setting(
        (), "[x, y, yaw] of the odometry's frame in the Path's, in place of tf2"
    )
    drive: str = setting("", "holonomic or differential; empty takes the plan's")
    tolerance: float = setting(
        0.0,
        "Metres that the vehicle may trail before the plan waits; 0 takes 0.3 s at max_speed",
        changeable=True,
    )
    max_lead: float = setting(
        5.0, "Metres between a position setpoint and the drone, at most", changeable=True
    )
    lead_time: float = setting(1.0, "For output: setpoint, 1 / the autopilot's position gain")
    goal_timeout: float = setting(
        60.0, "Seconds of coming no nearer, after which a goal for Nav2 is skipped", changeable=True
    )
    goal_tolerance: float = setting(
        0.3, "Metres within which a goal for Nav2 is reached", changeable=True
    )
    auto_resume: bool = setting(
        False,
        "Go on without a new enable after a charge, a restart, or a fault that has cleared",
        changeable=True,
    )
    resume_charge: float = setting(
        0.95, "The share of a full battery at which it counts as charged", changeable=True
    )
    state_file: str = setting(
        "", "Keeps the battery clock over a restart; empty for one under $ROS_HOME, or none"
    )

    def __post_init__(self) -> None:
        values.choice("output", self.output, OUTPUTS)
        if self.drive:
            values.choice("drive", self.drive, DRIVES)
        values.not_negative("tolerance", self.tolerance)
        for key in ("odom_timeout", "max_lead", "lead_time", "goal_timeout", "goal_tolerance"):
            values.positive(key, getattr(self, key))
        if not 0 < self.resume_charge <= 1:
            raise InputError(
                f"resume_charge is a share, above 0 and at most 1, not {self.resume_charge:g}"
            )
        if not _RATES[0] <= self.rate <= _RATES[1]:
            raise InputError(f"rate must be {_RATES[0]:g} to {_RATES[1]:g} Hz, not {self.rate:g}")

    @property
    def flies(self) -> bool:
        """Whether the vehicle is a drone."""
        return self.output in ("trajectory", "setpoint")

    def limits(
        self,
        robot: Robot | None,
        cycle: Track | None,
        is_confined: bool = False,
        turn_radius: float = 0.0,
    ) -> Limits:
        """The plan's limits. With no plan, the speed limit is the cycle's own top speed.

        Among obstacles or other robots, a vehicle with no stated acceleration is taken to be slow.
        """
        if robot is None:
            top_speed = 0.0 if cycle is None else float(cycle.speeds.max())
            robot = Robot(top_speed if top_speed > _FALLBACK_SPEED / 10 else _FALLBACK_SPEED)
        wheeled = (self.drive or robot.drive) == "differential" and not self.flies
        cautious = max(_CAUTIOUS_ACCELERATION, robot.max_speed / _CAUTIOUS_STOP)
        unstated = cautious if is_confined else math.inf
        unstated = _DRONE_ACCELERATION if self.output == "trajectory" else unstated
        return Limits(
            speed=robot.max_speed,
            tolerance=self.tolerance or default_tolerance(robot.max_speed, self.flies),
            acceleration=robot.max_acceleration or unstated,
            turn_rate=(robot.max_turn_rate or _TURN_RATE) if wheeled else None,
            climb_speed=robot.climb_speed or DESCENT_SPEED,
            turn_radius=turn_radius * wheeled,
        )
