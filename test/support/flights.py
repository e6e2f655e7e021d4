"""A made-up flight with a take-off, noise and a slipping clock, in each kind of log."""

import numpy as np
from pyproj import Proj

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario

LAT, LON, YAW, START = 52.1, 5.18, 0.4, 1_750_000_000
OXYGEN = {"name": "oxygen", "unit": "mg/l", "low": 4}
PLACES = {"north": (0, 40), "east": (40, 40), "south": (40, 0)}
CORNERS = tuple(PLACES.values())
SITE = {
    "step_time": 1,
    "origin": {"lat": LAT, "lon": LON, "yaw": YAW},
    "robot": {"max_speed": 6},
    "defaults": {"radius": 6, "drift": 0.02, "noise": 0.3, "mean": 8, "quantities": [OXYGEN]},
    "targets": [{"name": name, "position": place} for name, place in PLACES.items()],
}


def through(corners, steps):
    """The points at these fractional steps of a lap with 10 steps from each corner to the next."""
    closed = np.array([*corners, corners[0]], dtype=float)
    phases = np.asarray(steps) / 10 % len(corners)
    return np.column_stack([np.interp(phases, range(len(closed)), x) for x in closed.T])


def ponds(**keys):
    return evaluate(parse_scenario(SITE | keys), [through(list(PLACES.values()), range(30))])


def flight(corners=CORNERS, laps=5, pace=0.75, noise=0.3, seed=0):
    """Times and points at 4 Hz: 20 s on the ground, the way out, the laps, and the way home."""
    rng, home = np.random.default_rng(seed), np.array([[-30.0, 45.0]])
    steps = np.arange(0, laps * 10 * len(corners), pace / 4)
    flown = through(corners, steps + 0.3 * np.sin(steps / 17))
    out, back = np.linspace(home[0], flown[0], 40), np.linspace(flown[-1], home[0], 40)
    points = np.vstack([np.repeat(home, 80, axis=0), out, flown, back])
    return START + np.arange(len(points)) / 4, points + rng.normal(0, noise, points.shape)


def degrees(points):
    """(lat, lon) for each point, by PROJ."""
    turned = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * YAW)
    proj = Proj(proj="aeqd", lat_0=LAT, lon_0=LON, ellps="WGS84")
    return np.column_stack(proj(turned.real, turned.imag, inverse=True)[::-1])


def write_table(file, titles, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    file.write_text("\n".join([titles, *rows]))
    return file


def write_gpx(file, times, points):
    stamps = np.datetime_as_string((times * 1000).astype("datetime64[ms]"), timezone="UTC")
    rows = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{stamp}</time></trkpt>'
        for stamp, (lat, lon) in zip(stamps, degrees(points), strict=True)
    )
    file.write_text(
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{rows}</trkseg></trk></gpx>'
    )
    return file


def write_tlog(file, times, points):
    """Both versions of MAVLink, an uneven delay, a ground station, and no fix at first."""
    from pymavlink.dialects.v20 import common

    vehicle, station = common.MAVLink(None, srcSystem=1), common.MAVLink(None, srcSystem=255)
    delays, data = np.random.default_rng(0).exponential(0.4, len(times)), b""
    for k, place in enumerate(np.round(degrees(points) * 1e7).astype(int).tolist()):
        booted, stamp = round(1000 * (times[k] - START + 60)), int((times[k] + delays[k]) * 1e6)
        position = vehicle.global_position_int_encode(
            booted, *(place if k > 9 else (0, 0)), *[0] * 6
        )
        beat = station.heartbeat_encode(6, 8, 0, 0, 0).pack(station)
        for packet in (position.pack(vehicle, force_mavlink1=bool(k % 2)), beat):
            data += stamp.to_bytes(8, "big") + packet
    file.write_bytes(data)
    return file
