"""The battery's charge, how fast it is draining, and the wait at home while it is filled."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..drops import Dropped
from .situation import Situation

_STALE = 10.0  # seconds without a reading, after which a gauge is silent
_READINGS = 5  # whose median is the charge
_MOST_CHARGE = 1.05  # a gauge may read a little over full
_MOST_BATTERIES = 8
_MARK = 0.01  # of a full charge, between two points of the discharge curve
_RECENT_MARKS = 10
_LEAST_DROP, _LEAST_TIME = 0.03, 10.0  # before a drain is believed
_CHARGED = 0.1  # rise in the charge that shows a charger or a new battery
_LONGEST_PARKING = 30.0  # seconds for the turn at home


class ChargeLeft(NamedTuple):
    """A battery's charge now, and the share that goes each second, if that is known."""

    charge: float
    drain: float | None


class Discharge:
    """One battery. Charges are shares of a full one, and times are seconds on the node's clock."""

    def __init__(self, now: float, charge: float = 1.0, drain: float | None = None) -> None:
        self.drain = drain  # as last measured: the greater of its mean and its recent value
        self._charge, self._read = charge, now  # the median reading, and its time
        self._heard, self._full = -math.inf, 1.0
        self._readings: deque[tuple[float, float]] = deque(maxlen=_READINGS)  # with their times
        self._curve: list[tuple[float, float]] = []  # the time of each new low, and that charge
        self._moved = now, charge  # when the gauge was last seen to work, and what it read
        self._step = _MARK  # by which the gauge last fell

    def add(self, reading: float, now: float, is_driven: bool) -> None:
        """Take a reading, from 0 to 1 or from 0 to 100."""
        is_first = self.charge(now) is None
        if is_first:
            self._readings.clear()
        self._readings.append((reading, now))
        reading, then = sorted(self._readings)[(len(self._readings) - 1) // 2]
        if reading > _MOST_CHARGE:
            self._full = 100.0
        elif self._charge > _CHARGED:  # no battery falls from there to 1% at once
            self._full = 1.0
        self._heard, self._charge, self._read = now, reading / self._full, then
        if is_first or not is_driven or abs(self._charge - self._moved[1]) >= _MARK - 1e-6:
            self._moved = then, self._charge
        rise = _MARK / 2 if len(self._curve) == 1 else _CHARGED
        if self._curve and self._charge >= self._curve[-1][1] + rise:
            self._curve = []  # it began with a late or wild reading, or the sun has come out
        if not self._curve or self._charge <= self._curve[-1][1] - _MARK + 1e-6:
            self._step = self._curve[-1][1] - self._charge if self._curve else self._step
            self._curve.append((then, self._charge))
            self.drain = self._measured() or self.drain

    def restart(self, now: float) -> None:
        """Measure the drain afresh. A silent gauge's battery is taken to have been filled."""
        self._curve = []
        if self.charge(now) is None:
            self._charge, self._moved = 1.0, (now, 1.0)
        self._readings.clear()  # those from the charger are too low

    def charge(self, now: float) -> float | None:
        """The charge, if it has been reported lately."""
        return self._charge if abs(now - self._heard) <= _STALE else None

    def outlook(self, now: float, endurance: float | None) -> ChargeLeft:
        """From the gauge, or if that is silent or stuck, from its last drain and the time."""
        (then, charge), is_heard = self._moved, self.charge(now) is not None
        drain = self._measured() if is_heard else self.drain or self._guessed(endurance)
        if drain is None:
            return ChargeLeft(self._charge, None)
        room = self._step + _MARK if is_heard else 0.0  # a gauge moves in steps
        return ChargeLeft(min(self._charge, charge + room - drain * max(0.0, now - then)), drain)

    def _measured(self) -> float | None:
        if not self._curve:
            return None
        last, low = self._curve[-1]
        starts = self._curve[0], self._curve[-_RECENT_MARKS:][0]
        return max(
            (
                (high - low) / (last - first)
                for first, high in starts
                if high - low >= _LEAST_DROP - 1e-6 and last - first >= _LEAST_TIME
            ),
            default=None,
        )

    def _guessed(self, endurance: float | None) -> float | None:
        """For a gauge that fell silent too soon: the most that its few readings allow."""
        if not self._curve:
            return endurance and 1 / endurance
        first, high = self._curve[0]
        drop, seconds = max(0.0, high - self._charge), max(self._read - first, 1.0)
        return max(drop / seconds, 1 / endurance) if endurance else (drop + _MARK) / seconds


class BatteryGauge:
    """Every battery that is reported. The one that runs out first decides."""

    def __init__(self) -> None:
        self.lowest = math.inf  # the charge, since the battery was last full
        self.reads_zero = False  # whether a driver has sent nothing but 0
        self._batteries: dict[str | None, Discharge] = {}  # None: an earlier process's

    def add(self, reading: float, now: float, name: str = "", is_driven: bool = True) -> None:
        """Take a `percentage`, or raise Dropped. NaN, under 0 and only ever 0 mean unknown."""
        if reading > 100 * _MOST_CHARGE:
            raise Dropped("not_a_share", f"percentage must be at most 1 or 100, not {reading:g}")
        if name not in self._batteries and reading > 0:
            if len(self._batteries) >= _MOST_BATTERIES:
                raise Dropped("too_many", f"there are more than {_MOST_BATTERIES} batteries")
            self._batteries.pop(None, None)
            self._batteries[name] = Discharge(now)
        if name in self._batteries and reading >= 0:
            self._batteries[name].add(reading, now, is_driven)
        self.reads_zero = reading == 0 and not self._batteries

    def recall(self, then: float, charge: float, drain: float) -> None:
        """Go on from what an earlier process measured, until a gauge is heard."""
        self._batteries = self._batteries or {None: Discharge(then, charge, drain)}

    def restart(self, now: float) -> None:
        """Begin a sortie. A battery that is silent while others are heard has been changed."""
        is_any_heard = self.charge(now) is not None
        for name, battery in list(self._batteries.items()):
            battery.restart(now)
            if battery.charge(now) is None and (is_any_heard or not battery.drain):
                del self._batteries[name]

    def charge(self, now: float) -> float | None:
        """The lowest charge that has been reported lately."""
        charges = (battery.charge(now) for battery in self._batteries.values())
        return min((charge for charge in charges if charge is not None), default=None)

    def outlooks(self, now: float, endurance: float | None) -> list[ChargeLeft]:
        """Each battery's."""
        return [battery.outlook(now, endurance) for battery in self._batteries.values()]

    def shows_charging(self, charge: float) -> bool:
        """Whether a charge is so far above `lowest` that the battery was charged or changed."""
        return charge >= self.lowest + _CHARGED

    def concerns(self, now: float, endurance: float | None) -> list[str]:
        """For each gauge that is silent or stuck, what is done in its place."""
        found = []
        for name, battery in self._batteries.items():
            heard, reckoned = battery.charge(now), battery.outlook(now, endurance).charge
            if heard is None or reckoned < heard - 2 * _MARK:
                which = f"battery {name!r}" if name else "battery"
                found.append(
                    f"{which} is {'silent' if heard is None else 'stuck'}, "
                    "so its charge is reckoned from its last drain and the time"
                )
        if self.reads_zero and endurance is None:
            found.append("battery's percentage is always 0 and there is no endurance to go by")
        return found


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
        is_full = charge is not None and charge >= situation.settings.resume_charge
        if charge is None or (is_full and self._is_stuck and charge_time is not None):
            return has_waited
        return is_full or (has_waited and self._gauge.shows_charging(charge))

    def is_overdue(self, situation: Situation) -> bool:
        """Whether it has waited for longer than `charge_time`."""
        return situation.charge_time is not None and self.seconds > situation.charge_time
