"""Which format number a scenario needs.

Format 2 only adds keys. A file that uses none of them is written as format 1, so that a robot on
the first release can read it.
"""

from __future__ import annotations

from typing import Any

_TOP_1 = {
    *("format", "frame_id", "step_time", "objective", "robot", "defaults", "targets"),
    *("keep_out", "geofence", "map", "mapped", "origin"),
}
_ROBOT_1 = {
    *("max_speed", "max_acceleration", "drive", "max_turn_rate", "altitude", "clearance"),
    *("home", "endurance", "count"),
}
_TARGET_1 = {
    *("name", "position", "lat", "lon", "radius", "A", "Q", "H", "R", "weight", "mean"),
    *("initial_state", "initial_covariance", "max_wait", "min_dwell", "optional"),
    *("drift", "time_constant", "noise"),
}


def least_format(document: dict[str, Any]) -> int:
    """The oldest format that has every key of a scenario that we are about to write."""
    robot = document.get("robot", {})
    models = [document.get("defaults", {}), *document.get("targets", [])]
    home = robot.get("home")
    is_first = (
        document.keys() <= _TOP_1
        and robot.keys() <= _ROBOT_1
        and all(model.keys() <= _TARGET_1 for model in models)
        and not (isinstance(home, list) and isinstance(home[0], (list, dict)))
    )
    return 1 if is_first else 2
