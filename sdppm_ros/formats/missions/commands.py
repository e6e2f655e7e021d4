"""A mission's legs as MAVLink commands."""

from __future__ import annotations

from ...mission.legs import Mission
from ...model.origin import Origin
from .items import ABOVE_HOME, WAYPOINT, Item

RETURN_TO_LAUNCH, TAKEOFF, DO_JUMP, DO_CHANGE_SPEED = 20, 22, 177, 178
GROUND_SPEED, SAME_THROTTLE = 1, -1


def mission_items(sortie: Mission, origin: Origin, altitude: float) -> list[Item]:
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
