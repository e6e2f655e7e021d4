"""Where on Earth a scenario's frame lies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import values
from .errors import InputError
from .values import Array

EARTH_RADIUS = 6.371e6
MAX_RANGE = 200e3  # metres from the origin, past which a flat frame is no model of the ground


@dataclass(frozen=True)
class Origin:
    """The WGS84 place of (0, 0), in degrees, and the turn of the x axis from east towards north.

    The frame is the plane that touches the ellipsoid there. `yaw` is in radians.
    """

    lat: float
    lon: float
    yaw: float = 0.0

    def __post_init__(self) -> None:
        lat, lon = _degrees(self.lat, self.lon)
        values.set_fields(self, lat=lat, lon=lon, yaw=values.number("yaw", self.yaw))

    def to_local(self, lat: float, lon: float) -> Array:
        """[x, y] in metres of a place given in degrees."""
        import pymap3d

        lat, lon = _degrees(lat, lon)
        east, north, up = pymap3d.geodetic2enu(lat, lon, 0, self.lat, self.lon, 0)
        if math.hypot(east, north, up) > MAX_RANGE:
            raise InputError(
                f"lat {lat:g}, lon {lon:g} is over {MAX_RANGE / 1e3:g} km from the origin at "
                f"lat {self.lat:g}, lon {self.lon:g}; check that lat and lon are not swapped"
            )
        return values.moved(np.array([east, north]), (0, 0), -self.yaw)

    def to_geodetic(self, xy: ArrayLike) -> tuple[float, float]:
        """(lat, lon) in degrees of the ground under [x, y]."""
        lat, lon = geodetic(self, xy)
        return float(lat), float(lon)

    def moved(self, offset: ArrayLike, yaw: float) -> Origin:
        """The origin under which turned and shifted points keep their places on Earth."""
        axis = np.array([[0.0, 0.0], [100.0, 0.0]]) - np.asarray(offset, dtype=float)
        start, end = (self.to_geodetic(xy) for xy in values.moved(axis, (0, 0), -yaw))
        east, north = Origin(*start).to_local(*end)
        return Origin(*start, math.atan2(north, east))


def geodetic(origin: Origin, points: ArrayLike) -> Array:
    """[lat, lon] (..., 2) in degrees of the ground under points (..., 2), all at once."""
    import pymap3d

    turned = values.moved(np.asarray(points, dtype=float), (0, 0), origin.yaw)
    east, north = turned[..., 0], turned[..., 1]
    ground = -(east**2 + north**2) / (2 * EARTH_RADIUS)
    lat, lon, _ = pymap3d.enu2geodetic(east, north, ground, origin.lat, origin.lon, 0)
    return np.stack([lat, lon], axis=-1)


def _degrees(lat: float, lon: float) -> tuple[float, float]:
    lat, lon = values.number("lat", lat), values.number("lon", lon)
    if abs(lat) > 90:
        raise InputError(f"lat must be from -90 to 90, not {lat:g}; are lat and lon swapped?")
    if abs(lon) > 360:
        raise InputError(f"lon must be from -360 to 360 degrees, not {lon:g}")
    return lat, lon
