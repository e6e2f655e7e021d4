"""`.waypoints` missions (QGC WPL), as Mission Planner and MAVProxy read and write them."""

from __future__ import annotations

from ...model import values
from ...model.errors import InputError, within
from ..sites.places import Places
from ..text.table import check_row_count
from .items import Item, mission_places

COLUMNS = 12
MOST_ITEMS = 65_536  # MAVLink numbers items in 16 bits


def read_wpl(text: str) -> Places:
    """The waypoints. In version 110, item 0 is home."""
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
    home = items.pop(0)[1] if version == ["110"] and items and items[0][0] == 0 else None
    places = mission_places(items)
    if home and (home.lat or home.lon):
        places.home = (home.lon, home.lat)
    return places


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
    lat, lon, altitude = (
        0.0 if cell.lower() == "nan" else values.number(key, cell)
        for key, cell in zip(("lat", "lon", "the altitude"), cells[8:11], strict=True)
    )
    return number, Item(command, frame, (0, 0, 0), lat, lon, altitude)
