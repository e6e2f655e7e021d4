"""Times as an operator reads them."""

from __future__ import annotations

from datetime import datetime, timezone

UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
_LEAST = {"days": 3, "h": 3, "min": 15}


def is_dated(time: float) -> bool:
    """Whether seconds are Unix time, and not those since some start."""
    return 3e8 < time < 1e10


def moment(time: float) -> str:
    """A date and a time of day, or seconds on the log's own clock."""
    if is_dated(time):
        return datetime.fromtimestamp(time, timezone.utc).strftime("%Y-%m-%d %H:%M:%S UTC")
    return f"{time:,.0f} s"


def unit_for(seconds: float) -> str:
    """The largest of UNITS that there are enough of; seconds up to a quarter of an hour."""
    return next((unit for unit, least in _LEAST.items() if seconds >= least * UNITS[unit]), "s")


def duration(seconds: float) -> str:
    """Such as `238 s` or `6.5 h`."""
    unit = unit_for(seconds)
    return f"{round(seconds / UNITS[unit], 1):g} {unit}"
