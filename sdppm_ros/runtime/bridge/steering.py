"""How an ArduRover vehicle turns: on the spot, or by wheels or a rudder that need way."""

from __future__ import annotations

import cmath

from ...control.vehicle import Velocity

_PARAMETERS = ("TURN_RADIUS", *(f"SERVO{number}_FUNCTION" for number in range(1, 17)))
_GROUND_STEERING, _THROTTLE_LEFT = 26, 73  # the functions of a servo output
_CURRENT_MEMORY = 3.0  # s: the time constant of the estimate of the current


class SteeringGear:
    """Knows the vehicle's least turn from its parameters, and the current from its motion."""

    def __init__(self) -> None:
        self._parameters: dict[str, float] = {}
        self._current, self._heading = 0j, 1 + 0j  # north + i east

    @property
    def unknown(self) -> list[str]:
        """The parameters that are still to be asked for."""
        return [name for name in _PARAMETERS if name not in self._parameters]

    @property
    def turn_radius(self) -> float:
        """In metres; 0 for a vehicle that steers by its motors."""
        functions = {self._parameters.get(name) for name in _PARAMETERS[1:]}
        is_steered = _GROUND_STEERING in functions and _THROTTLE_LEFT not in functions
        return max(0.0, self._parameters.get("TURN_RADIUS", 0.0)) * is_steered

    def set_parameter(self, name: str, value: float) -> None:
        """Take the value of any of the autopilot's parameters."""
        if name in _PARAMETERS:
            self._parameters[name] = value

    def watch(self, north: float, east: float, yaw: float, elapsed: float) -> None:
        """Take the velocity over the ground. Its sideways part is the current's."""
        self._heading = cmath.rect(1.0, yaw)
        sideways = ((complex(north, east) - self._current) / self._heading).imag
        self._current += 1j * self._heading * sideways * min(1.0, elapsed / _CURRENT_MEMORY)

    def ground_speed(self, command: Velocity) -> float:
        """The speed to ask for. ArduRover holds it over the ground, but a rudder needs it through
        the water. So the tighter the turn, the more of the current is added."""
        if command.forward <= 0:
            return command.forward
        tightness = min(1.0, self.turn_radius * abs(command.turn) / command.forward)
        return max(0.0, command.forward + tightness * (self._current / self._heading).real)
