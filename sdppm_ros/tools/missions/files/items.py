"""MAVLink mission items: what `.plan` and `.waypoints` files hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ....model.origin import Origin
from ..autopilots.base import Waypoint
from ..positions import as_xy

if TYPE_CHECKING:
    from ..mission import Mission

GROUND_SPEED, SAME_THROTTLE = 1, -1
WAYPOINT, RETURN_TO_LAUNCH, TAKEOFF, DO_JUMP, DO_CHANGE_SPEED = 16, 20, 22, 177, 178  # MAV_CMD
STAY_INSIDE, STAY_OUTSIDE = 5001, 5002  # MAV_CMD, for a corner of a fence
ABOVE_SEA, NO_PLACE, ABOVE_HOME = 0, 2, 3  # MAV_FRAME


@dataclass(frozen=True)
class Item:
    """One command. Items are numbered from 1, since autopilots keep 0 for home."""

    command: int
    frame: int = NO_PLACE
    params: tuple[float, float, float] = (0, 0, 0)
    lat: float = 0.0
    lon: float = 0.0
    altitude: float = 0.0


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
