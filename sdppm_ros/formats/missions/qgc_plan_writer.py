"""Writes QGroundControl's `.plan` file: a mission with its fence."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from ...model.origin import Origin
from ...model.scenario import Scenario
from .commands import TAKEOFF
from .items import ABOVE_HOME, Item

GENERIC_AUTOPILOT, QUADROTOR, ROVER = 0, 2, 10


def qgc_plan_text(
    items: Sequence[Item], home: tuple[float, float], scenario: Scenario, origin: Origin
) -> str:
    """The mission, with the geofence as an inclusion zone and `keep_out` as exclusion zones."""
    site = scenario.site
    polygons = [
        {
            "inclusion": zone is site.geofence,
            "polygon": [origin.to_geodetic(xy) for xy in zone.exterior.coords[:-1]],
            "version": 1,
        }
        for zone in (site.geofence, *site.keep_out)
        if zone is not None
    ]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "sdppm_ros",
        "mission": {
            "version": 2,
            "firmwareType": GENERIC_AUTOPILOT,
            "vehicleType": QUADROTOR if items[0].command == TAKEOFF else ROVER,
            "cruiseSpeed": scenario.robot.max_speed,
            "hoverSpeed": scenario.robot.max_speed,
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
