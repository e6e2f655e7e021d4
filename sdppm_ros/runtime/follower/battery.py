"""The battery's charge, how fast it is draining, and the wait at home while it is filled."""

from __future__ import annotations

import math
import statistics
from collections import deque

from .situation import Situation

_STALE = 10.0  # seconds without a reading, after which the charge is unknown
_READINGS = 5  # whose median is the charge
_MARK = 0.01  # of a full charge, between two points of the discharge curve
_RECENT_MARKS = 10
_LEAST_DROP, _LEAST_TIME = 0.03, 10.0  # before a drain is believed
_CHARGED = 0.1  # rise in the charge that shows a charger or a new battery
_LONGEST_PARKING = 30.0  # seconds for the turn at home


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


class Docking:
    """The turn to `home_yaw`, and then the wait for a charge. `seconds` counts each in turn."""

    def __init__(self, gauge: BatteryGauge) -> None:
        self._gauge, self.seconds = gauge, 0.0
        self._is_stuck = False  # whether the gauge read full all through the last sortie

    def park(self, askew: float, tolerance: float, elapsed: float) -> bool:
        """Count time on the turn, and say whether it is done. The angles are in radians."""
        self.seconds += elapsed
        return abs(math.remainder(askew, math.tau)) <= tolerance or self.seconds > _LONGEST_PARKING

    def begin_charge(self, situation: Situation, now: float) -> bool:
        """Begin to wait, if the vehicle may set off again by itself and can tell when."""
        settings = situation.settings
        can_tell = self._gauge.charge(now) is not None or situation.charge_time is not None
        if not settings.auto_resume or settings.flies or not can_tell:
            return False
        self.seconds, self._is_stuck = 0.0, settings.resume_charge <= self._gauge.lowest < math.inf
        return True

    def is_charged(self, situation: Situation, now: float) -> bool:
        """Whether the vehicle may set off."""
        charge, charge_time = self._gauge.charge(now), situation.charge_time
        has_waited = charge_time is not None and self.seconds >= charge_time
        if charge is None or (self._is_stuck and charge_time is not None):
            return has_waited
        is_full = charge >= situation.settings.resume_charge
        return is_full or (has_waited and self._gauge.shows_charging(charge))

    def is_overdue(self, situation: Situation) -> bool:
        """Whether it has waited for longer than `charge_time`."""
        return situation.charge_time is not None and self.seconds > situation.charge_time
