"""What the bridge hears from an autopilot, as plain values in ROS's units and axes."""

from __future__ import annotations

from typing import NamedTuple

from .local_frame import Triple


class LocalState(NamedTuple):
    """East, north and up; and the roll, pitch and yaw of a body whose axes are forward-left-up."""

    position: Triple
    velocity: Triple
    attitude: Triple
    rates: Triple


class GlobalFix(NamedTuple):
    """In degrees, and metres above sea level."""

    lat: float
    lon: float
    altitude: float
    is_valid: bool


class BatteryReading(NamedTuple):
    """Volts, amperes drawn, and the share that is left. NaN is not measured."""

    voltage: float
    current: float
    charge: float


class FlightMode(NamedTuple):
    """By the name that MAVROS gives it."""

    name: str


Telemetry = LocalState | GlobalFix | BatteryReading | FlightMode
