"""Writes `.waypoints` missions (QGC WPL), for Mission Planner and MAVProxy."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .items import ABOVE_HOME, WAYPOINT, Item


def wpl_text(items: Sequence[Item], home: tuple[float, float], firmware: str) -> str:
    """Version 110, whose row 0 is home. The format has no fence.

    PX4 takes a yaw of 0 as north, and NaN as leave to choose. ArduPilot ignores it.
    """
    rows = ["QGC WPL 110"]
    for number, item in enumerate([Item(WAYPOINT, 0, (0, 0, 0), *home), *items]):
        yaw = math.nan if firmware == "px4" and item.frame == ABOVE_HOME else 0
        params = (f"{param:.6f}" for param in (*item.params, yaw))
        place = f"{item.lat:.8f}", f"{item.lon:.8f}", f"{item.altitude:.6f}"
        cells = number, int(number == 0), item.frame, item.command, *params, *place, 1
        rows.append("\t".join(map(str, cells)))
    return "\n".join(rows) + "\n"
