"""The battery's charge, and how fast it is draining."""

from __future__ import annotations

import math
import statistics
from collections import deque

_STALE = 10.0  # seconds without a reading, after which the charge is unknown
_READINGS = 5  # whose median is the charge
_MARK = 0.01  # of a full charge, between two points of the discharge curve
_RECENT_MARKS = 10
_LEAST_DROP, _LEAST_TIME = 0.03, 10.0  # before a drain is believed
_CHARGED = 0.1  # rise in the charge that shows a charger or a new battery


class BatteryGauge:
    """Charges are shares of a full one, and times are seconds on the node's clock."""

    def __init__(self) -> None:
        self.lowest = math.inf  # the charge, since the battery was last full
        self._readings: deque[float] = deque(maxlen=_READINGS)
        self._heard = 0.0
        self._curve: list[tuple[float, float]] = []  # the time of each new low, and that charge

    def add(self, charge: float, now: float) -> None:
        """Take a reading."""
        if self.charge(now) is None:
            self._readings.clear()
        self._readings.append(charge)
        self._heard, charge = now, statistics.median(self._readings)
        if not self._curve or charge <= self._curve[-1][1] - _MARK + 1e-6:
            self._curve.append((now, charge))

    def restart(self) -> None:
        """Measure the drain afresh, from the next reading."""
        self._curve = []

    def charge(self, now: float) -> float | None:
        """The charge, if it has been reported lately."""
        is_fresh = self._readings and abs(now - self._heard) <= _STALE
        return statistics.median(self._readings) if is_fresh else None

    def shows_charging(self, charge: float) -> bool:
        """Whether a charge is so far above `lowest` that the battery was charged or changed."""
        return charge >= self.lowest + _CHARGED

    def drain(self, now: float) -> float | None:
        """The share that goes each second: the greater of its mean and its recent value.

        None until it has been measured, and for a gauge that has stuck.
        """
        if self.charge(now) is None or len(self._curve) < 2:
            return None
        last, low = self._curve[-1]
        if now - last > max(last - self._curve[0][0], _LEAST_TIME):
            return None
        starts = self._curve[0], self._curve[-_RECENT_MARKS:][0]
        return max(
            (
                (high - low) / (last - first)
                for first, high in starts
                if high - low >= _LEAST_DROP - 1e-6 and last - first >= _LEAST_TIME
            ),
            default=None,
        )
