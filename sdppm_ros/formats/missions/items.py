"""MAVLink mission items: what `.plan` and `.waypoints` files hold, and the places they visit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from ..sites.places import Place, Places

WAYPOINT = 16
VISITS = (WAYPOINT, 17, 18, 19, 31, 82)
"""Commands that take the vehicle to a place: waypoints, the loiters, and spline waypoints."""
NO_PLACE, ABOVE_HOME = 2, 3
GLOBAL_FRAMES, FRAMES_ABOVE_HOME = (0, 3, 5, 6, 10, 11), (3, 6)


@dataclass(frozen=True)
class Item:
    """One command. Items are numbered from 1, since autopilots keep 0 for home."""

    command: int
    frame: int = NO_PLACE
    params: tuple[float, float, float] = (0, 0, 0)
    lat: float = 0.0
    lon: float = 0.0
    altitude: float = 0.0


def mission_places(numbered: Iterable[tuple[int, Item]]) -> Places:
    """A target at each place that the mission visits, named after its item."""
    places, seen, heights = Places("degrees"), set(), []
    for number, item in numbered:
        at = (item.lon, item.lat)
        if item.command not in VISITS or at == (0, 0) or at in seen:
            continue
        if item.frame not in GLOBAL_FRAMES:
            places.notes.append(f"item {number} is not in a global frame and is left out")
            continue
        seen.add(at)
        places.add(Place(f"wp{number}", at))
        if item.frame in FRAMES_ABOVE_HOME and item.altitude > 0:
            heights.append(item.altitude)
    if heights:
        places.robot["altitude"] = median(heights)
    return places
