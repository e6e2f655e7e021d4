"""Autopilots' flight modes, by the names that MAVROS gives them."""

from __future__ import annotations

GUIDED, OFFBOARD = "GUIDED", "OFFBOARD"  # in which ArduPilot and PX4 obey setpoints
_PX4_MAIN = {
    1: "MANUAL",
    2: "ALTCTL",
    3: "POSCTL",
    4: "AUTO",
    5: "ACRO",
    6: OFFBOARD,
    7: "STABILIZED",
    8: "RATTITUDE",
}
_PX4_AUTO = {1: "READY", 2: "TAKEOFF", 3: "LOITER", 4: "MISSION", 5: "RTL", 6: "LAND"}


def px4_mode(code: int) -> str:
    """The name for the `custom_mode` of PX4's heartbeat."""
    main, auto = _PX4_MAIN.get(code >> 16 & 255, f"CMODE({code})"), code >> 24
    return f"AUTO.{_PX4_AUTO.get(auto, auto)}" if main == "AUTO" else main


def is_pilots(mode: str | None) -> bool:
    """Whether the mode is known to be one in which setpoints are ignored."""
    return mode is not None and mode not in (GUIDED, OFFBOARD)


def is_px4s(mode: str) -> bool:
    """Whether PX4 has a mode of this name. It enters Offboard only while setpoints flow."""
    return mode.startswith("AUTO.") or (mode != "AUTO" and mode in _PX4_MAIN.values())
