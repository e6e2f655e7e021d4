"""QGroundControl's `.plan` file: a mission with its fence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ...model import values
from ...model.errors import InputError, within
from ...model.origin import Origin
from ..sites.places import Pair, Places, pair
from ..text.documents import sequence
from .items import ABOVE_HOME, Item, mission_places

QUADROTOR = 2
CIRCLE_CORNERS = 24


def read_qgc_plan(document: dict[str, Any]) -> Places:
    """The waypoints, surveys' included, with home, the speed, the altitude and the fence."""
    mission, notes = _part("mission", document.get("mission", document)), list[str]()
    places = mission_places(_items(mission.get("items"), notes))
    places.notes += notes
    if isinstance(mission.get("plannedHomePosition"), list):
        home = _place("plannedHomePosition", mission["plannedHomePosition"])
        places.home = home if any(home) else None
    if mission.get("vehicleType") == QUADROTOR and mission.get("hoverSpeed"):
        places.robot["max_speed"] = values.positive("hoverSpeed", mission["hoverSpeed"])
    with within("geoFence"):
        fences: list[list[Pair]] = []
        for inclusion, ring in _zones(_part("it", document.get("geoFence") or {})):
            (fences if inclusion else places.keep_out).append(ring)
        if len(fences) > 1:
            raise InputError(
                f"it has {len(fences)} inclusion zones, and a scenario has one geofence; keep one"
            )
    places.geofence = fences[0] if fences else None
    return places


def _part(what: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, not {values.brief(value)}")
    return value


def _place(what: str, lat_lon: Any) -> Pair:
    lat, lon = pair(what, lat_lon)
    return lon, lat


def _items(entries: Any, notes: list[str]) -> Iterator[tuple[int, Item]]:
    flat = []
    for entry in (_part("an item", entry) for entry in sequence("items", entries)):
        survey = _part("a survey", entry.get("TransectStyleComplexItem", {}))
        if "command" in entry:
            flat.append(entry)
        elif survey.get("Items"):
            flat += [_part("an item", item) for item in sequence("Items", survey["Items"])]
        else:
            kind = values.brief(entry.get("complexItemType"))
            notes.append(f"an item of the kind {kind} lists no waypoints and is left out")
    for number, entry in enumerate(flat, start=1):
        with within(f"item {number}"):
            params = sequence("params", entry.get("params"))[4:]
            place = [*(params or sequence("coordinate", entry.get("coordinate"))), 0, 0, 0][:3]
            lat, lon, altitude = (values.number("a coordinate", value or 0) for value in place)
            command = values.whole("command", entry.get("command"), 0, 65535)
            frame = values.whole("frame", entry.get("frame", ABOVE_HOME), 0, 255)
        yield number, Item(command, frame, (0, 0, 0), lat, lon, altitude)


def _zones(fence: dict[str, Any]) -> Iterator[tuple[bool, list[Pair]]]:
    """Whether each zone is one to stay inside, and its corners."""
    polygons = [fence] if fence.get("polygon") else sequence("polygons", fence.get("polygons"))
    for zone in (_part("a polygon", zone) for zone in polygons):
        corners = sequence("polygon", zone.get("polygon"))
        yield _is_inclusion(zone), [_place("a corner", corner) for corner in corners]
    for zone in (_part("a circle", zone) for zone in sequence("circles", fence.get("circles"))):
        circle = _part("a circle", zone.get("circle"))
        centre = Origin(*pair("center", circle.get("center")))
        radius = values.positive("radius", circle.get("radius"))
        if not _is_inclusion(zone):  # the polygon must cover the circle, not lie inside it
            radius /= math.cos(math.pi / CIRCLE_CORNERS)
        turns = (2 * math.pi * corner / CIRCLE_CORNERS for corner in range(CIRCLE_CORNERS))
        ring = [centre.to_geodetic([radius * math.cos(a), radius * math.sin(a)]) for a in turns]
        yield _is_inclusion(zone), [(lon, lat) for lat, lon in ring]


def _is_inclusion(zone: dict[str, Any]) -> bool:
    inclusion = zone.get("inclusion", True)
    if not isinstance(inclusion, bool):
        raise InputError(f"inclusion must be true or false, not {values.brief(inclusion)}")
    return inclusion
