"""The scenario's frame against PROJ's geodesics, which share no code with it."""

import numpy as np
import pytest
from pyproj import Geod

from sdppm_ros.model.origin import Origin

WGS84 = Geod(ellps="WGS84")
SITES = [
    (47.4, 8.5),
    (-35.4, 149.2),
    (-54.8, -68.3),
    (0, 0),
    (-16.8, 179.99),
    (65, -180),
    (89.9, 9),
]


@pytest.mark.parametrize(("lat", "lon"), SITES)
@pytest.mark.parametrize("yaw", [0, 2.2])
def test_places_5_km_away_are_right_to_a_centimetre(lat, lon, yaw):
    origin = Origin(lat, lon, yaw)
    for azimuth in range(0, 360, 30):
        far_lon, far_lat, _ = WGS84.fwd(lon, lat, azimuth, 5000)
        heading = np.radians(90 - azimuth) - yaw
        expected = 5000 * np.array([np.cos(heading), np.sin(heading)])
        assert np.linalg.norm(origin.to_local(far_lat, far_lon) - expected) < 0.01
        back_lat, back_lon = origin.to_geodetic(expected)
        assert WGS84.inv(far_lon, far_lat, back_lon, back_lat)[2] < 0.01
        assert abs(back_lon) <= 180
