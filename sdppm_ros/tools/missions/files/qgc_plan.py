"""QGroundControl's `.plan` file: a mission with its fence."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import shapely

from ....formats.documents import sequence
from ....model import values
from ....model.errors import InputError, within
from ....model.origin import Origin
from ...importers.sites.places import GEOFENCE, KEEP_OUT, Outline, Pair, Place, Places, pair
from .items import ABOVE_HOME, DO_CHANGE_SPEED, TAKEOFF, Item
from .visits import circle, mission_places, read_altitude

if TYPE_CHECKING:
    from ..fence import FencePolygon

FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}  # MAV_AUTOPILOT
QUADROTOR, ROVER = 2, 10
ROTORCRAFT = (QUADROTOR, 3, 4, 13, 14, 15, 29, 35, 43)
SURFACE_VEHICLES = {ROVER: "a rover", 11: "a boat", 12: "a submarine"}
WINGED = (1, *range(19, 26))
"""The kinds of vehicle are values of MAVLink's MAV_TYPE."""


def read_qgc_plan(document: dict[str, Any]) -> Places:
    """The waypoints, surveys' and scans' included, with home, the vehicle and the fence."""
    mission = _part("mission", document.get("mission", document))
    entries = [_part("an item", entry) for entry in sequence("items", mission.get("items"))]
    items, home_altitude = list(_items(entries)), 0.0
    places = mission_places(items)
    if isinstance(home := mission.get("plannedHomePosition"), list):
        at = _place("plannedHomePosition", home)
        places.home = at if any(at) else None
        home_altitude = values.number("home's altitude", [*home, 0][2] or 0)
    vehicle = values.whole("vehicleType", mission.get("vehicleType") or 0, 0, 255)
    if vehicle in SURFACE_VEHICLES:
        places.on_surface = True
        places.notes.add(
            f"the mission is for {SURFACE_VEHICLES[vehicle]}, so it stays at altitude 0"
        )
    else:
        read_altitude(places, items, home_altitude)
    if vehicle in WINGED:
        places.notes.add("the mission is for a winged aircraft, but a plan may stop and hover")
    speed = "cruiseSpeed" if places.on_surface else "hoverSpeed"
    if vehicle in (*ROTORCRAFT, *SURFACE_VEHICLES) and mission.get(speed):
        stated = values.positive(speed, mission[speed])
        changes = (item.params[1] for _, item in items if item.command == DO_CHANGE_SPEED)
        exact = next(changes, 0)  # of which `stated` may be the whole number
        places.robot["max_speed"] = exact if exact > 0 and abs(exact - stated) < 1 else stated
    for number, entry in enumerate(entries, start=1):
        kind = entry.get("complexItemType")
        if kind == "StructureScan":
            with within("a structure scan"):
                _add_scan(places, f"scan{number}", entry)
        elif not _simple_items(entry):
            places.notes.add("left out, listing no waypoints", f"an item {values.brief(kind)}")
    with within("geoFence"):
        places.outlines += _zones(_part("it", document.get("geoFence") or {}))
    return places


def qgc_plan_text(
    items: Sequence[Item],
    home: tuple[float, float],
    fence: Sequence[FencePolygon],
    origin: Origin,
    firmware: str,
) -> str:
    """The mission and its fence, for one of FIRMWARE_TYPES."""
    polygons = [
        {
            "inclusion": polygon.is_inclusion,
            "polygon": [origin.to_geodetic(xy) for xy in polygon.corners],
            "version": 1,
        }
        for polygon in fence
    ]
    exact = next(item.params[1] for item in items if item.command == DO_CHANGE_SPEED)
    speed = max(1, round(exact))  # only shown, and Mission Planner refuses one that is not whole
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "sdppm_ros",
        "mission": {
            "version": 2,
            "firmwareType": FIRMWARE_TYPES[firmware],
            "vehicleType": QUADROTOR if items[0].command == TAKEOFF else ROVER,
            "cruiseSpeed": speed,
            "hoverSpeed": speed,
            "plannedHomePosition": [*home, 0],
            "items": [_simple_item(number, item) for number, item in enumerate(items, start=1)],
        },
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def _simple_item(number: int, item: Item) -> dict[str, Any]:
    has_place = item.frame == ABOVE_HOME
    yaw = None if has_place else 0  # null leaves the heading to the autopilot
    height = {"Altitude": item.altitude, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": item.command,
        "frame": item.frame,
        "params": [*item.params, yaw, item.lat, item.lon, item.altitude],
        "autoContinue": True,
        **(height if has_place else {}),
    }


def _part(what: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, not {values.brief(value)}")
    return value


def _place(what: str, lat_lon: Any) -> Pair:
    lat, lon = pair(what, lat_lon)
    return lon, lat


def _simple_items(entry: dict[str, Any]) -> list[dict[str, Any]]:
    """The item itself, or those that a survey or a corridor scan lists."""
    survey = _part("a survey", entry.get("TransectStyleComplexItem", {}))
    listed = [entry] if "command" in entry else sequence("Items", survey.get("Items"))
    return [_part("an item", item) for item in listed]


def _items(entries: list[dict[str, Any]]) -> Iterator[tuple[int, Item]]:
    flat = (item for entry in entries for item in _simple_items(entry))
    for number, entry in enumerate(flat, start=1):
        with within(f"item {number}"):
            params = sequence("params", entry.get("params"))[4:]
            place = [*(params or sequence("coordinate", entry.get("coordinate"))), 0, 0, 0][:3]
            lat, lon, altitude = (values.number("a coordinate", value or 0) for value in place)
            command = values.whole("command", entry.get("command"), 0, 65535)
            frame = values.whole("frame", entry.get("frame", ABOVE_HOME), 0, 255)
            second = [*sequence("params", entry.get("params")), 0, 0][1]
            speed = values.number("a speed", second or 0) if command == DO_CHANGE_SPEED else 0
        yield number, Item(command, frame, (0, speed, 0), lat, lon, altitude)


def _add_scan(places: Places, name: str, scan: dict[str, Any]) -> None:
    """The structure is kept out of. The targets are the corners of the scan's way round it."""
    ring = [_place("a corner", corner) for corner in sequence("polygon", scan.get("polygon"))]
    if len(set(ring)) < 3:
        raise InputError("its polygon needs at least 3 different corners")
    camera = _part("CameraCalc", scan.get("CameraCalc", {}))
    distance = values.not_negative("DistanceToSurface", camera.get("DistanceToSurface") or 0)
    origin = Origin(*ring[0][::-1])
    structure = shapely.Polygon([origin.to_local(lat, lon) for lon, lat in ring])
    way = structure.buffer(distance, join_style="mitre") if distance else structure
    corners = shapely.get_coordinates(shapely.get_exterior_ring(shapely.get_parts(way)))
    for number, corner in enumerate(corners[:-1], start=1):
        places.add(Place(f"{name}-{number}", origin.to_geodetic(corner)[::-1]))
    places.outlines.append(Outline(name, [[ring]], KEEP_OUT))
    bottom, top = (values.number(k, scan.get(k) or 0) for k in ("ScanBottomAlt", "StructureHeight"))
    if bottom + top > 0 and not places.on_surface:
        places.robot.setdefault("altitude", (bottom + top) / 2)
    places.notes.add("a structure scan gives targets round its structure, at one height", name)


def _zones(fence: dict[str, Any]) -> Iterator[Outline]:
    polygons = [fence] if fence.get("polygon") else sequence("polygons", fence.get("polygons"))
    for number, zone in enumerate((_part("a polygon", zone) for zone in polygons), start=1):
        ring = [_place("a corner", corner) for corner in sequence("polygon", zone.get("polygon"))]
        yield Outline(f"polygon {number}", [[ring]], _role(zone))
    circles = sequence("circles", fence.get("circles"))
    for number, zone in enumerate((_part("a circle", zone) for zone in circles), start=1):
        keys = _part("a circle", zone.get("circle"))
        centre = _place("center", keys.get("center"))
        ring = circle(centre, values.positive("radius", keys.get("radius")), _role(zone))
        yield Outline(f"circle {number}", [[ring]], _role(zone))


def _role(zone: dict[str, Any]) -> str:
    inclusion = zone.get("inclusion", True)
    if not isinstance(inclusion, bool):
        raise InputError(f"inclusion must be true or false, not {values.brief(inclusion)}")
    return GEOFENCE if inclusion else KEEP_OUT
