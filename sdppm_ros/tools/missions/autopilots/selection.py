"""Which model flies a robot's mission, and with which settings."""

from __future__ import annotations

from ....model.errors import NoPlanError
from ....model.scenario import Scenario
from .ardupilot import ArduCopterModel, ArduRoverModel
from .base import AutopilotModel
from .px4 import Px4Model

AUTOPILOTS = ("ardupilot", "px4")
ACCEPTANCE_RADII = 0.5, 2.0  # metres: the least that a GPS can be sure to reach, and the usual


def autopilot_for(firmware: str, scenario: Scenario) -> AutopilotModel:
    """The model for a scenario's first robot. On the ground, ArduRover stands in for PX4 too."""
    robot, (least, usual) = scenario.robot, ACCEPTANCE_RADII
    room = [target.radius / 4 for target in scenario.targets]
    room += [] if scenario.site.is_open else [robot.clearance]
    radius = max(least, min([usual, *room]))
    kind: type[AutopilotModel] = Px4Model if firmware == "px4" else ArduCopterModel
    if not robot.altitude_of(0):
        kind = ArduRoverModel
    slowest, fastest = kind.speed_range
    if robot.max_speed < slowest:
        raise NoPlanError(
            f"max_speed is {robot.max_speed:g} m/s, but {kind.name} ignores a speed under "
            f"{slowest:g} m/s and would go faster. Raise max_speed, or fly with the follower"
        )
    return kind(min(robot.max_speed, fastest), radius)
