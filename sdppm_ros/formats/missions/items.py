"""MAVLink mission items: what `.plan` and `.waypoints` files hold, and a sortie told in them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from ...mission.legs import Sortie
from ...model.origin import Origin
from ..sites.places import Place, Places

WAYPOINT, RETURN_TO_LAUNCH, TAKEOFF, DO_JUMP, DO_CHANGE_SPEED = 16, 20, 22, 177, 178
VISITS = (WAYPOINT, 17, 18, 19, 31, 82)
"""Commands that take the vehicle to a place: waypoints, the loiters, and spline waypoints."""
NO_PLACE, ABOVE_HOME = 2, 3
GLOBAL_FRAMES, FRAMES_ABOVE_HOME = (0, 3, 5, 6, 10, 11), (3, 6)
GROUND_SPEED, SAME_THROTTLE = 1, -1


@dataclass(frozen=True)
class Item:
    """One command. Items are numbered from 1, since autopilots keep 0 for home."""

    command: int
    frame: int = NO_PLACE
    params: tuple[float, float, float] = (0, 0, 0)
    lat: float = 0.0
    lon: float = 0.0
    altitude: float = 0.0


def mission_items(sortie: Sortie, origin: Origin, altitude: float) -> list[Item]:
    """Take off, go to the lap, repeat it, and return. At altitude 0 there is no take-off."""
    items = []
    if altitude > 0:
        items.append(
            Item(TAKEOFF, ABOVE_HOME, (0, 0, 0), *origin.to_geodetic(sortie.home), altitude)
        )
    speed, lap_start = None, 0
    for legs in (sortie.way_out, sortie.lap, sortie.way_back):
        if legs is sortie.lap:
            # The jump lands on the waypoint that opens the lap, so a speed must follow it.
            speed, lap_start = None, len(items)
        for leg in legs:
            if leg.speed != speed:
                speed = leg.speed
                items.append(Item(DO_CHANGE_SPEED, params=(GROUND_SPEED, speed, SAME_THROTTLE)))
            closes_lap = legs is sortie.lap and leg is legs[-1]
            if closes_lap and sortie.laps > 1:
                items.append(Item(DO_JUMP, params=(lap_start, sortie.laps - 1, 0)))
            hold = 0 if closes_lap else leg.hold
            place = origin.to_geodetic(leg.end)
            items.append(Item(WAYPOINT, ABOVE_HOME, (hold, 0, 0), *place, altitude))
    return [*items, Item(RETURN_TO_LAUNCH)]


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
