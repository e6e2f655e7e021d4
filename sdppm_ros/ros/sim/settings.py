"""The simulator's parameters, their defaults, and what each is for."""

from __future__ import annotations

from dataclasses import dataclass

from ...estimation.kalman import OBSERVATION_MODELS
from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_ROBOTS
from ...runtime.setting import setting

MOTIONS = ("path", "cmd_vel", "cmd_vel_stamped", "off")


@dataclass(frozen=True)
class SimulatorSettings:
    """The parameters of `simulator`."""

    scenario: str = setting("", "The scenario file")
    count: int = setting(0, "The number of robots; 0 takes the scenario's")
    team: bool = setting(False, "Put even a single robot in robot_0")
    motion: str = setting("path", f"What moves the robots: {', '.join(MOTIONS)}")
    rate: float = setting(10.0, "Odometry and clock ticks in a simulated second")
    publish_clock: bool = setting(True, "Publish /clock; else run on the node's own")
    speed: float = setting(10.0, "Simulated seconds to a real one, at most", changeable=True)
    publish_targets: bool = setting(True, "Publish the scenario's targets")
    observation_model: str = setting("calibrated", "calibrated or attenuated")
    seed: int = setting(0, "Of the states, the readings and the localiser")
    battery: float = setting(
        0.0, "The share of the robot's endurance that its battery lasts; 0 for no battery"
    )
    position_noise: float = setting(0.0, "Metres of white noise on each coordinate of odom")
    position_jump: float = setting(0.0, "Metres by which odom is off, in a direction that jumps")

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("motion", self.motion, MOTIONS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            values.positive("rate", self.rate)
            values.positive("speed", self.speed)
            for key in ("battery", "position_noise", "position_jump"):
                values.not_negative(key, getattr(self, key))
            if not self.scenario:
                raise InputError("scenario is not set; give it the path of a scenario file")
