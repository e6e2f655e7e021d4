"""What the bridge hears from an autopilot, as plain values, and the way to ROS's units and axes."""

from __future__ import annotations

import math
from typing import NamedTuple

import pymap3d

Triple = tuple[float, float, float]
_NEAR_GROUND = 1.0  # m


class LocalFrame:
    """Heights count from home, and lengths are true ones, once the autopilot has said enough.

    An autopilot's metres lie on a sphere, and so are up to 0.6% off those of WGS84.
    """

    def __init__(self) -> None:
        self._east = self._north = 1.0  # true metres in one of the autopilot's
        self._ground: float | None = None  # home's distance down

    def set_origin(self, lat: float, radius: float) -> None:
        """Take the latitude of the frame's origin, in degrees, and the sphere's radius."""
        east, north = (
            pymap3d.geodetic2enu(lat + d_lat, d_lon, 0.0, lat, 0.0, 0.0)
            for d_lat, d_lon in ((0.0, 1e-4), (1e-4, 0.0))
        )
        arc = radius * math.radians(1e-4)
        self._east = float(east[0]) / (arc * math.cos(math.radians(lat)))
        self._north = float(north[1]) / arc

    def set_home(self, down: float, vehicle_down: float) -> None:
        """Take home's depth, unless it was moved in flight: the drone would climb or sink."""
        if self._ground is None or abs(down - vehicle_down) < _NEAR_GROUND:
            self._ground = down

    def to_enu(self, ned: Triple, is_place: bool = False) -> Triple:
        """A velocity or an acceleration, or with `is_place` a position."""
        north, east, down = ned
        return east * self._east, north * self._north, is_place * (self._ground or 0.0) - down

    def to_ned(self, enu: tuple[float, ...], is_place: bool = False) -> Triple:
        """The inverse of `to_enu`."""
        east, north, up = enu
        return north / self._north, east / self._east, is_place * (self._ground or 0.0) - up


def other_yaw(yaw: float) -> float:
    """From radians clockwise of north to radians anticlockwise of east, or back."""
    return math.remainder(math.pi / 2 - yaw, math.tau)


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


class TurnRadius(NamedTuple):
    """The least on which a rover or a boat can turn; 0 if it turns on the spot."""

    metres: float


Telemetry = LocalState | GlobalFix | BatteryReading | FlightMode | TurnRadius
