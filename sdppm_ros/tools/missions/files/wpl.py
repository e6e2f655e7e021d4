"""The text files of Mission Planner and MAVProxy: `.waypoints` (QGC WPL), `.poly` and `.fen`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....model import values
from ....model.errors import InputError, within
from ....model.limits import MAX_ZONE_CORNERS
from ....model.origin import Origin
from ...importers.sites.places import GEOFENCE, Outline, Places
from ...importers.text.header import check_row_count
from .items import ABOVE_HOME, ABOVE_SEA, STAY_INSIDE, STAY_OUTSIDE, WAYPOINT, Item
from .visits import mission_places, read_altitude, takes_off

if TYPE_CHECKING:
    from ..fence import FencePolygon

_BLANKS = "\ufeff\x1a \t"
_LINE = re.compile(f"[^{_BLANKS}\r\n][^\r\n]*")  # from its first letter on
_CORNER = re.compile(r"(-?\d{1,3}(?:\.\d+)?)[ \t,]+(-?\d{1,3}(?:\.\d+)?)")
COLUMNS = 12
MOST_ITEMS = 65_536  # MAVLink numbers items in 16 bits


def read_wpl(text: str) -> Places:
    """The waypoints or the fence. In version 110, a waypoint numbered 0 is home."""
    check_row_count(text, MOST_ITEMS)
    lines = text.splitlines()
    first = next(number for number, line in enumerate(lines) if line.strip())
    version = lines[first].replace(",", " ").split()[2:3]
    if version not in (["110"], ["120"]):
        raise InputError(f"it starts {values.brief(lines[first])}; only WPL 110 and 120 are read")
    items = []
    for number, line in enumerate(lines[first + 1 :], start=first + 2):
        content = line.partition("#")[0].strip().strip("\x1a")
        if content:
            with within(f"line {number}"):
                items.append(_item(content))
    has_home = version == ["110"] and items and items[0][0] == 0
    home = items.pop(0)[1] if has_home and items[0][1].command in (0, WAYPOINT) else None
    places = mission_places(items)
    read_altitude(places, items, home.altitude if home else 0)
    if places.targets and not takes_off(items):
        places.on_surface = not any(item.altitude for _, item in items)
        places.notes.add(
            "the mission has no take-off and no heights, so it is taken for a rover's or a boat's"
            if places.on_surface
            else "the mission has no take-off; for a rover or a boat, pass --altitude 0"
        )
    if home and (home.lat or home.lon):
        places.home = (home.lon, home.lat)
    return places


def wpl_text(items: Sequence[Item], home: tuple[float, float], firmware: str) -> str:
    """Version 110, whose row 0 is home.

    PX4 takes a yaw of 0 as north, and NaN as leave to choose. ArduPilot ignores it.
    """
    home_row = Item(WAYPOINT, ABOVE_SEA, (0, 0, 0), *home)
    return _text([home_row, *items], math.nan if firmware == "px4" else 0)


def wpl_fence_text(fence: Sequence[FencePolygon], origin: Origin) -> str:
    """A row for each corner, from 0. Mission Planner would take a row for home as a corner too."""
    corners = [
        Item(command, ABOVE_SEA, (len(polygon.corners), 0, 0), *origin.to_geodetic(xy))
        for polygon in fence
        for command in [STAY_INSIDE if polygon.is_inclusion else STAY_OUTSIDE]
        for xy in polygon.corners
    ]
    return _text(corners, 0)


def _text(items: Sequence[Item], any_yaw: float) -> str:
    rows = ["QGC WPL 110"]
    for number, item in enumerate(items):
        yaw = any_yaw if item.frame == ABOVE_HOME else 0
        params = (f"{param:.6f}" for param in (*item.params, yaw))
        place = f"{item.lat:.8f}", f"{item.lon:.8f}", f"{item.altitude:.6f}"
        cells = number, int(number == 0), item.frame, item.command, *params, *place, 1
        rows.append("\t".join(map(str, cells)))
    return "\n".join(rows) + "\n"


def _item(line: str) -> tuple[int, Item]:
    cells = line.replace(",", ".").split()
    if len(cells) != COLUMNS:
        cells = line.replace(",", " ").split()
    if len(cells) != COLUMNS:
        raise InputError(f"a mission item has {COLUMNS} columns, but this has {len(cells)}")
    number, frame, command = (
        values.whole(key, cells[column], 0, 65535)
        for key, column in (("the index", 0), ("the frame", 2), ("the command", 3))
    )
    first, lat, lon, altitude = (
        0.0 if cells[column].lower() == "nan" else values.number(key, cells[column])
        for key, column in (("param1", 4), ("lat", 8), ("lon", 9), ("the altitude", 10))
    )
    return number, Item(command, frame, (first, 0, 0), lat, lon, altitude)


def read_corner_list(text: str) -> Places | None:
    """The polygon, if the text is a `lat lon` on each line, and closes or says who saved it.

    In a `.fen` file the first place is where to return to, so the last line repeats the second.
    """
    ring: list[tuple[float, float]] = []
    lines = (match[0].rstrip(_BLANKS) for match in _LINE.finditer(text))
    for line in (line for line in lines if not line.startswith("#")):
        if not (corner := _CORNER.fullmatch(line)):
            return None
        if not ring:
            check_row_count(text, MAX_ZONE_CORNERS)
        ring.append((float(corner[2]), float(corner[1])))
    is_marked = bool(re.match(r"\s*# ?saved by", text, re.IGNORECASE))
    if len(ring) < 3 or not (is_marked or ring[-1] in ring[:2]):
        return None
    ring = ring[1:] if ring[-1] == ring[1] else ring
    return Places("degrees", outlines=[Outline("", [[ring]], GEOFENCE)])
