"""A first scenario for a file of places: plannable as written, with each guess marked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ....formats.documents import to_yaml
from ....formats.scenario_file import FORMAT
from ....model import values
from ....model.origin import Origin
from ....model.values import Array
from .places import Pair, Places, Ring

GUESS = "  # a guess"
ROBOT_KEYS = {
    "max_speed": "m/s",
    "max_acceleration": "m/s², low enough for most robots to keep to their curve",
    "drive": "differential goes where it faces; holonomic can move sideways",
    "max_turn_rate": "rad/s, for a differential drive",
    "clearance": "metres to keep from obstacles: its own radius, and its error",
    "altitude": "metres above take-off",
}
DRONE = (5.0, 1.5, "holonomic", None, 3.0, 30.0)
INDOOR_DRONE = (0.5, 0.3, "holonomic", None, 0.5, None)
BOAT = (1.5, 0.3, "differential", 0.5, 3.0, 0.0)
ROVER = (0.5, 0.3, "differential", 0.8, 0.5, None)
"""A cautious value for each of ROBOT_KEYS. A robot can follow a plan made for a slower one."""
LONGEST_LAP = 20_000
"""Steps. The step time is lengthened so that a first plan stays well within the limit."""


def starter_text(places: Places, given: Mapping[str, float], maps: Sequence[str]) -> str:
    """The scenario in YAML. `given` holds `radius` and any keys of the robot that are known.

    Places with no targets make a field, whose robot flies only if it has an altitude.
    """
    outdoors = places.units == "degrees"
    has_zones = bool(places.keep_out or places.geofence or maps)
    known = {**({"altitude": 0.0} if places.on_surface else {}), **places.robot, **given}
    is_grounded = not known.get("altitude", places.targets)
    vehicle: Sequence[Any] = BOAT if is_grounded else DRONE
    if not outdoors:
        vehicle = INDOOR_DRONE if known.get("altitude") else ROVER
    robot = {key: v for key, v in zip(ROBOT_KEYS, vehicle, strict=True) if v is not None}
    robot |= {key: value for key, value in known.items() if key != "radius"}
    reference = places.home or places.landmarks()[0].at
    origin = Origin(reference[1], reference[0]) if outdoors else None
    model_lines = _target_lines if places.targets else _field_lines
    room = {} if has_zones else {"clearance": 0.0}
    step_time, model = model_lines(places, known | robot | room, origin)

    def place_of(pair: Pair) -> Any:
        x, y = (round(value, 9) for value in pair)
        return {"lat": y, "lon": x} if outdoors else [x, y]

    def remark(key: str) -> str:
        return "" if key in known else f"{GUESS}: {ROBOT_KEYS[key]}"

    def corners(ring: Ring) -> list[Any]:
        return [*map(place_of, ring[:-1] if ring[0] == ring[-1] else ring)]

    lines = [
        "# Every line marked as a guess is only a start: replace it with what you know.",
        f"# `sdppm fit{'' if places.targets else ' --field'}` finds the model from a log.",
        f"format: {FORMAT}",
        f"step_time: {to_yaml(step_time)}{GUESS}: seconds between two readings",
        *([f"origin: {to_yaml(place_of(reference))}"] if outdoors else []),
        *([f"map: {to_yaml([*maps])}"] if maps else []),
        "robot:",
        *(f"  {key}: {to_yaml(v)}{remark(key)}" for key, v in robot.items()),
        *([f"  home: {to_yaml(place_of(places.home))}"] if places.home else []),
        *model,
    ]
    for place in places.targets:
        at = place_of(place.at) if outdoors else {"position": place_of(place.at)}
        lines.append(f"  - {to_yaml({'name': place.name, **at, **place.keys})}")
    if places.geofence:
        lines += ["geofence:", *(f"  - {to_yaml(corner)}" for corner in corners(places.geofence))]
    if places.keep_out:
        lines += ["keep_out:", *(f"  - {to_yaml(corners(ring))}" for ring in places.keep_out)]
    return "\n".join(lines) + "\n"


def _in_metres(pairs: Sequence[Pair], origin: Origin | None) -> Array:
    metres = [origin.to_local(y, x) if origin else (x, y) for x, y in pairs]
    return values.points("each place", metres)


def _target_lines(
    places: Places, known: dict[str, Any], origin: Origin | None
) -> tuple[float, list[str]]:
    """The step time, and the targets' default model."""
    radius, step_time, drift = _guess_model(places, known, origin)
    reach = "" if "radius" in known else f"{GUESS}: the sensor's reach"
    return step_time, [
        "defaults:",
        f"  radius: {to_yaml(radius)}{reach}",
        f"  drift: {to_yaml(drift)}{GUESS}: the standard deviation gained in one second",
        f"  noise: 1.0{GUESS}: the standard deviation of one reading at the centre",
        "targets:",
    ]


def _field_lines(
    places: Places, known: dict[str, Any], origin: Origin | None
) -> tuple[float, list[str]]:
    """The step time, and a field that is a few length scales across and outlasts a lap."""
    outline = shapely.Polygon(_in_metres(places.geofence or (), origin))
    scale = _rounded(max(math.sqrt(outline.area) / 3.5, outline.length / 100))
    time_constant = _rounded(3 * max(outline.area / scale, outline.length) / known["max_speed"])
    guesses = {
        "length_scale": (scale, "metres over which readings are alike"),
        "time_constant": (time_constant, "seconds over which they stay so"),
        "drift": (_rounded(math.sqrt(2 / time_constant)), "the standard deviation gained in 1 s"),
        "noise": (0.2, "the standard deviation of one reading"),
    }
    lines = [f"  {key}: {to_yaml(v)}{GUESS}: {about}" for key, (v, about) in guesses.items()]
    header = "field:  # over the geofence, less the keep-out zones"
    return _rounded(scale / 15 / known["max_speed"]), [header, *lines]


def _guess_model(
    places: Places, known: dict[str, Any], origin: Origin | None
) -> tuple[float, float, float]:
    """A radius and a step that suit the spacing, and a drift that a lap's wait makes matter."""
    points = _in_metres([place.at for place in places.targets], origin)
    distinct, radius = np.unique(points, axis=0), known.get("radius")
    gaps = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    spacing = float(np.median(gaps)) if len(distinct) > 1 else 10 * known["max_speed"]
    if radius is None:
        reach = _deepest(places, points, origin) + 2 * known["clearance"]
        radius = max(_rounded(min(spacing / 4, 25)), math.ceil(15 * reach) / 10 if reach else 0)
    tour = len(distinct) * spacing + 2 * float(np.ptp(distinct, axis=0).sum())
    least = min(place.keys.get("radius", radius) for place in places.targets)
    step_time = _rounded(max(min(least / 2, spacing), tour / LONGEST_LAP) / known["max_speed"])
    return radius, step_time, _rounded(math.sqrt(known["max_speed"] / tour))


def _deepest(places: Places, points: Array, origin: Origin | None) -> float:
    """How far the worst-placed target lies from anywhere that the zones allow."""
    free = shapely.MultiPoint(points).envelope.buffer(1e4)
    zones = [ring for ring in (places.geofence, *places.keep_out) if ring and len(ring) > 2]
    for ring in zones:
        zone = shapely.make_valid(shapely.Polygon(_in_metres(ring, origin)))
        free = free.intersection(zone) if ring is places.geofence else free.difference(zone)
    return 0.0 if free.is_empty else float(shapely.distance(free, shapely.points(points)).max())


def _rounded(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-6)))
    return min((power * digit for digit in (1, 2, 5, 10)), key=lambda nice: abs(nice - value))
