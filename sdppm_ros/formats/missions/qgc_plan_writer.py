"""Writes QGroundControl's `.plan` file: a mission with its fence."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from ...mission.fence import FencePolygon
from ...model.origin import Origin
from .commands import DO_CHANGE_SPEED, TAKEOFF
from .items import ABOVE_HOME, Item

FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}  # MAV_AUTOPILOT
QUADROTOR, ROVER = 2, 10  # MAV_TYPE


def qgc_plan_text(
    items: Sequence[Item],
    home: tuple[float, float],
    fence: Sequence[FencePolygon],
    origin: Origin,
    firmware: str,
) -> str:
    """The mission and its fence, for one of FIRMWARE_TYPES."""
    polygons = [
        {
            "inclusion": polygon.is_inclusion,
            "polygon": [origin.to_geodetic(xy) for xy in polygon.corners],
            "version": 1,
        }
        for polygon in fence
    ]
    speed = next(item.params[1] for item in items if item.command == DO_CHANGE_SPEED)
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "sdppm_ros",
        "mission": {
            "version": 2,
            "firmwareType": FIRMWARE_TYPES[firmware],
            "vehicleType": QUADROTOR if items[0].command == TAKEOFF else ROVER,
            "cruiseSpeed": speed,
            "hoverSpeed": speed,
            "plannedHomePosition": [*home, 0],
            "items": [_written(number, item) for number, item in enumerate(items, start=1)],
        },
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def _written(number: int, item: Item) -> dict[str, Any]:
    has_place = item.frame == ABOVE_HOME
    yaw = None if has_place else 0  # null leaves the heading to the autopilot
    height = {"Altitude": item.altitude, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": item.command,
        "frame": item.frame,
        "params": [*item.params, yaw, item.lat, item.lon, item.altitude],
        "autoContinue": True,
        **(height if has_place else {}),
    }
