"""What a mission's items say about a site: the places visited, the height flown, and the fence."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from statistics import median

from ....model import values
from ....model.errors import InputError
from ....model.origin import Origin
from ...importers.sites.places import GEOFENCE, KEEP_OUT, Outline, Pair, Place, Places, Ring
from .items import STAY_INSIDE, STAY_OUTSIDE, TAKEOFF, WAYPOINT, Item

VISITS = (WAYPOINT, 17, 18, 19, 31, 82)
"""Commands that take the vehicle to a place: waypoints, the loiters, and spline waypoints."""
TAKEOFFS = (TAKEOFF, 24, 84)
FENCE_CORNERS = {STAY_INSIDE: GEOFENCE, STAY_OUTSIDE: KEEP_OUT}
FENCE_CIRCLES = {5003: GEOFENCE, 5004: KEEP_OUT}
ABOVE_SEA, RELATIVE, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)
"""MAVLink's global frames, by what their altitudes are measured from."""
CIRCLE_CORNERS = 24
Numbered = Sequence[tuple[int, Item]]


def mission_places(numbered: Numbered) -> Places:
    """A target at each place that the mission visits, named after its item; and its fence."""
    places, seen = Places("degrees", outlines=list(_fence(numbered))), set()
    for number, item in numbered:
        at = (item.lon, item.lat)
        if item.command not in VISITS or at == (0, 0) or at in seen:
            continue
        if item.frame in (*ABOVE_SEA, *RELATIVE, *ABOVE_TERRAIN):
            seen.add(at)
            places.add(Place(f"wp{number}", at))
        else:
            places.notes.add("left out, not being in a global frame", f"item {number}")
    return places


def read_altitude(places: Places, numbered: Numbered, home_altitude: float) -> None:
    """Give the robot the mission's usual height above home, and say what that leaves out.

    `home_altitude` is above sea level, and 0 if the file does not know it.
    """
    heights = []
    for number, item in numbered:
        if item.command not in VISITS:
            continue
        if item.frame in ABOVE_SEA and home_altitude:
            heights.append(item.altitude - home_altitude)
        elif item.frame in ABOVE_SEA and item.altitude:
            note = "heights above sea level are not used, since home's is unknown; see --altitude"
            places.notes.add(note, f"item {number}")
        elif item.frame in (*RELATIVE, *ABOVE_TERRAIN):
            heights.append(item.altitude)
        if item.frame in ABOVE_TERRAIN:
            level = "a plan is level, so heights above terrain are taken as above home"
            places.notes.add(level, f"item {number}")
    flown = [height for height in heights if height > 0]
    if flown:
        places.robot["altitude"] = round(median(flown), 2)
    if flown and max(flown) - min(flown) > 0.5:
        places.notes.add(
            f"the mission flies from {min(flown):g} to {max(flown):g} m up, and a plan at one "
            f"height: {places.robot['altitude']:g} m, unless --altitude gives another"
        )


def takes_off(numbered: Numbered) -> bool:
    """Whether any item is a take-off."""
    return any(item.command in TAKEOFFS for _, item in numbered)


def circle(centre: Pair, radius: float, role: str) -> Ring:
    """A polygon inside a circle to stay within, or round one to keep out of."""
    origin = Origin(centre[1], centre[0])
    radius /= math.cos(math.pi / CIRCLE_CORNERS) if role == KEEP_OUT else 1
    turns = (2 * math.pi * corner / CIRCLE_CORNERS for corner in range(CIRCLE_CORNERS))
    return [origin.to_geodetic([radius * math.cos(a), radius * math.sin(a)])[::-1] for a in turns]


def _fence(numbered: Numbered) -> Iterator[Outline]:
    """A circle's first parameter is its radius, and a corner's is how many its polygon has."""
    items = iter(numbered)
    for number, item in items:
        name = f"item {number}"
        if role := FENCE_CIRCLES.get(item.command):
            radius = values.positive(f"the radius of {name}", item.params[0])
            yield Outline(name, [[circle((item.lon, item.lat), radius, role)]], role)
        elif role := FENCE_CORNERS.get(item.command):
            count = values.whole(f"the count of corners in {name}", item.params[0], 3, 65535)
            corners = [item, *(corner for _, corner in itertools.islice(items, count - 1))]
            if [corner.command for corner in corners] != [item.command] * count:
                raise InputError(f"{name} starts a fence of {count} corners, but fewer follow")
            yield Outline(name, [[[(corner.lon, corner.lat) for corner in corners]]], role)
