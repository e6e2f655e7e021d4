"""`.waypoints` missions (QGC WPL), as Mission Planner and MAVProxy read and write them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....model import values
from ....model.errors import InputError, within
from ....model.origin import Origin
from ...importers.sites.places import Places
from ...importers.text.rows import check_row_count
from .items import ABOVE_HOME, ABOVE_SEA, STAY_INSIDE, STAY_OUTSIDE, WAYPOINT, Item
from .visits import mission_places, read_altitude, takes_off

if TYPE_CHECKING:
    from ..fence import FencePolygon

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
