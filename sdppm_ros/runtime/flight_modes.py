"""Autopilots' flight modes, by the names that MAVROS gives them."""

from __future__ import annotations

GUIDED, OFFBOARD = "GUIDED", "OFFBOARD"  # in which ArduPilot and PX4 obey setpoints
PX4_MAIN_MODES = {
    1: "MANUAL",
    2: "ALTCTL",
    3: "POSCTL",
    4: "AUTO",
    5: "ACRO",
    6: OFFBOARD,
    7: "STABILIZED",
    8: "RATTITUDE",
}
PX4_AUTO_MODES = {1: "READY", 2: "TAKEOFF", 3: "LOITER", 4: "MISSION", 5: "RTL", 6: "LAND"}


def is_pilots(mode: str | None) -> bool:
    """Whether the mode is known to be one in which setpoints are ignored."""
    return mode is not None and mode not in (GUIDED, OFFBOARD)


def is_px4s(mode: str) -> bool:
    """Whether PX4 has a mode of this name. It enters Offboard only while setpoints flow."""
    return mode.startswith("AUTO.") or (mode != "AUTO" and mode in PX4_MAIN_MODES.values())
