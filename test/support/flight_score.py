"""What a flight achieved, from its true track."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import Proj

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.model.plan import Plan


@dataclass
class Score:
    """Over the whole laps, which `flown` holds as one path; `distance` is over the whole track."""

    cost: float
    lap_time: float
    laps: int
    distance: float  # the least from any zone or the geofence; 0 if one was crossed
    flown: Plan


def in_metres(track, origin):
    """The times (n,) and places (n, 2) of rows that start with time, lat and lon."""
    to_metres = Proj(proj="aeqd", lat_0=origin.lat, lon_0=origin.lon, ellps="WGS84")
    east, north = to_metres(track[:, 2], track[:, 1])
    turned = (east + 1j * north) * np.exp(-1j * origin.yaw)
    return track[:, 0], np.column_stack([turned.real, turned.imag])


def score(track, plan, at_whole_steps=False):
    """Score rows of time, lat and lon against a plan for one robot.

    Laps are timed between entries into the disc of one target: of those that the plan enters least
    often, the farthest from the track's start. So n laps flown give n − 1 that are scored.
    Readings are taken from the first of those entries on, or else `at_whole_steps` of the clock.
    """
    scenario, (path,) = plan.scenario, plan.paths
    times, places = in_metres(track, scenario.origin)

    def entries(target, points):
        inside = np.linalg.norm(points - target.position, axis=1) < 0.9 * target.radius
        return np.flatnonzero(inside[1:] & ~inside[:-1]) + 1

    visits = {t.name: len(entries(t, np.vstack([path, path[:1]]))) for t in scenario.targets}
    gate = min(
        (target for target in scenario.targets if visits[target.name]),
        key=lambda target: (visits[target.name], -np.linalg.norm(target.position - places[0])),
    )
    starts = times[entries(gate, places)][:: visits[gate.name]]
    laps, seconds = len(starts) - 1, starts[-1] - starts[0]
    first = starts[0] - at_whole_steps * (starts[0] % scenario.step_time)
    steps = first + scenario.step_time * np.arange(round(seconds / scenario.step_time))
    flown = evaluate(scenario, [np.column_stack([np.interp(steps, times, x) for x in places.T])])
    site = scenario.site
    edges = [*site.keep_out, *site.mapped, *([site.geofence.exterior] if site.geofence else [])]
    distance = min(shapely.distance(edges, shapely.LineString(places)), default=np.inf)
    return Score(flown.cost, seconds / laps, laps, float(distance), flown)
