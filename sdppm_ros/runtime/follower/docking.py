"""What a vehicle does at home: the turn to `home_yaw`, and then the wait for a charge."""

from __future__ import annotations

import math

from .battery import BatteryGauge
from .context import FollowerContext
from .outputs.base import Output

_LONGEST_PARKING = 30.0  # seconds for the turn


class Docking:
    """`seconds` counts the turn, and then the wait."""

    def __init__(self, context: FollowerContext, gauge: BatteryGauge) -> None:
        self._context, self._gauge = context, gauge
        self.seconds = 0.0
        self._is_stuck = False  # whether the gauge read full all through the last sortie

    def park(self, output: Output, yaw: float, elapsed: float) -> bool:
        """Turn a vehicle that now faces `yaw`, and say whether that is done."""
        output.heading = wanted = self._context.robot.home_yaw if self._context.robot else None
        self.seconds += elapsed
        off = 0.0 if wanted is None else abs(math.remainder(wanted - yaw, math.tau))
        return off <= output.heading_tolerance or self.seconds > _LONGEST_PARKING

    def begin_charge(self, now: float) -> bool:
        """Begin to wait, if the vehicle may set off again by itself and can tell when."""
        settings = self._context.settings
        can_tell = self._gauge.charge(now) is not None or self._context.charge_time is not None
        if not settings.auto_resume or settings.flies or not can_tell:
            return False
        self.seconds, self._is_stuck = 0.0, settings.resume_charge <= self._gauge.lowest < math.inf
        return True

    def is_charged(self, now: float) -> bool:
        """Whether the vehicle may set off."""
        charge, charge_time = self._gauge.charge(now), self._context.charge_time
        has_waited = charge_time is not None and self.seconds >= charge_time
        if charge is None or (self._is_stuck and charge_time is not None):
            return has_waited
        is_full = charge >= self._context.settings.resume_charge
        return is_full or (has_waited and self._gauge.shows_charging(charge))

    @property
    def is_overdue(self) -> bool:
        """Whether it has waited for longer than `charge_time`."""
        return self._context.charge_time is not None and self.seconds > self._context.charge_time
