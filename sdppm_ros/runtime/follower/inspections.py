"""Requests for a closer look at a target, and the limits that keep them from trapping a robot."""

from __future__ import annotations

import math

import numpy as np

from ...model.errors import InputError, SdppmError
from ...model.target import Target
from ...model.values import Array

_MOST_WAITING = 8
_LONGEST_STALL = 60.0  # seconds without getting further from where it was, before giving up


class Inspections:
    """One target at a time, and a few more waiting.

    Every second spent on inspections is owed to the cycle. A target is not looked at again, nor
    any once a lap is owed, until that has been flown. So the cycle keeps about half of the time.
    """

    def __init__(self) -> None:
        self.target: Target | None = None  # being inspected
        self._waiting: dict[str, tuple[Target, float, bool]] = {}
        self.is_on_lap = False  # whether the way there and back keeps to the lap
        self.delay = 0.0  # seconds spent on inspections since a lap was last flown without one
        self._recent: set[str] = set()
        self._owed = self._stay = self._stalled = self._flown = 0.0  # seconds
        self._mark: Array = np.full(2, math.inf)

    def ask(self, target: Target, stay: float, lap_time: float, is_on_lap: bool = False) -> None:
        """Queue a target for `stay` seconds, or raise InputError. A repeat changes nothing."""
        if target.name in self._waiting or (self.target and self.target.name == target.name):
            return
        if target.name in self._recent or self._owed > lap_time:
            raise InputError(
                f"{target.name!r} must wait: the cycle comes first for another {self._owed:.0f} s"
            )
        if len(self._waiting) >= _MOST_WAITING:
            raise InputError(f"{_MOST_WAITING} targets are already waiting to be inspected")
        self._waiting[target.name] = target, stay, is_on_lap

    def withdraw(self, name: str) -> bool:
        """Undo a request that has only just been taken, and say whether it had been begun."""
        self._waiting.pop(name, None)
        if self.target is None or self.target.name != name:
            return False
        self.target = None
        self._recent.discard(name)
        return True

    def begin_next(self) -> bool:
        """Take up the next target, if there is one."""
        self.target = None
        if self._waiting:
            self.target, self._stay, self.is_on_lap = self._waiting.pop(next(iter(self._waiting)))
            self._recent.add(self.target.name)
            self._stalled = 0.0
        return self.target is not None

    def is_over(self, position: Array, is_there: bool, elapsed: float, tolerance: float) -> bool:
        """Count time on the present target. Raises SdppmError if the vehicle cannot get there."""
        self._owed, self.delay, self._flown = self._owed + elapsed, self.delay + elapsed, 0.0
        if is_there:
            self._stay -= elapsed
        elif math.dist(position, self._mark) > 4 * tolerance:
            self._mark, self._stalled = position, 0.0
        else:
            self._stalled += elapsed
        if self._stalled > _LONGEST_STALL:
            raise SdppmError(f"the vehicle has got no further for {_LONGEST_STALL:g} s")
        return self._stay <= 0

    def repay(self, elapsed: float, is_joined: bool, lap_time: float) -> None:
        """Count time on the way back to the cycle, or on it."""
        if not is_joined:
            self.delay += elapsed * bool(self.delay)
            return
        self.is_on_lap, self._flown = False, self._flown + elapsed
        self.delay *= self._flown < lap_time
        self._owed = max(0.0, self._owed - elapsed)
        if self._owed == 0:
            self._recent.clear()

    def clear(self) -> None:
        """Drop every request."""
        self.target, self._waiting, self.is_on_lap = None, {}, False
