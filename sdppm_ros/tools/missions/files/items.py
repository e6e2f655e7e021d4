"""MAVLink mission items: what `.plan` and `.waypoints` files hold."""

from __future__ import annotations

from dataclasses import dataclass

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
