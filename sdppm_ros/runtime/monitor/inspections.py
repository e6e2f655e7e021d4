"""When a rejected reading is worth sending the robot back for a closer look."""

from __future__ import annotations

_LEAST_PAUSE = 30.0  # seconds
_MOST_DOUBLINGS = 5


class InspectionRequests:
    """Asks at once the first time. While a target goes on giving outliers, the pause between two
    requests doubles from one lap up to 32, so a faulty sensor takes little of the robot's time.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, int]] = {}  # when it was asked for, and the doublings
        self._due: list[str] = []

    def note_outlier(self, name: str, now: float, lap_time: float) -> None:
        """Note a rejected reading of this target."""
        doublings = 0
        if name in self._last:
            when, doublings = self._last[name]
            pause = max(lap_time, _LEAST_PAUSE) * 2**doublings
            if 0 <= now - when < pause:
                return
            doublings = min(doublings + 1, _MOST_DOUBLINGS) if now - when < 4 * pause else 0
        self._last[name] = now, doublings
        self._due.append(name)

    def take(self) -> list[str]:
        """The targets to inspect, handed out once."""
        due, self._due = self._due, []
        return due
