"""A mission as MAVLink commands."""

from __future__ import annotations

from ....model.origin import Origin
from ..autopilots.base import Waypoint
from ..mission import Mission
from ..positions import as_xy
from .items import ABOVE_HOME, DO_CHANGE_SPEED, DO_JUMP, RETURN_TO_LAUNCH, TAKEOFF, WAYPOINT, Item

GROUND_SPEED, SAME_THROTTLE = 1, -1


def mission_items(mission: Mission, origin: Origin, altitude: float) -> list[Item]:
    """Take off, go to the lap, repeat it, and return. At altitude 0 there is no take-off.

    A boat drops a change of speed while it loiters, as it does in a hold and at the start. So
    there is one speed, and on the ground it is said twice: the second is read once under way.
    """

    def visit(waypoint: Waypoint) -> Item:
        params = waypoint.hold, mission.autopilot.acceptance_radius, 0
        place = origin.to_geodetic(as_xy(waypoint.position))
        return Item(WAYPOINT, ABOVE_HOME, params, *place, altitude)

    home = origin.to_geodetic(as_xy(mission.home))
    items = [Item(TAKEOFF, ABOVE_HOME, (0, 0, 0), *home, altitude)] if altitude > 0 else []
    speed = GROUND_SPEED, mission.autopilot.speed, SAME_THROTTLE
    items += [Item(DO_CHANGE_SPEED, params=speed)] * (1 if altitude > 0 else 2)
    items += map(visit, mission.way_out)
    lap_start = len(items) + 1
    items += map(visit, mission.lap)
    if mission.laps > 1:
        items.append(Item(DO_JUMP, params=(lap_start, mission.laps - 1, 0)))
    return [*items, *map(visit, mission.way_back), Item(RETURN_TO_LAUNCH)]
