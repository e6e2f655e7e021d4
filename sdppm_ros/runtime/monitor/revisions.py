"""When to look at the plan again unasked: since targets have moved, or models have been learnt."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from ...model.plan import Plan
from ...model.target import Target
from .estimator import Estimator

_MODEL_SHIFT, _LARGE_SHIFT = 0.15, 0.7  # of the models' logarithms: worth a search, and soon
_FIRST_LAPS = 3  # before which a model rests on too few visits, however many readings they gave
_LEAST_LAP = 10.0  # seconds
_MOST_DOUBLINGS = 5
_JITTER_COST = 1.25  # times the cost that a search found, past which even small moves begin another


class Revision(NamedTuple):
    """The standing paths are costed again. There is a search only if that is above `tolerated`."""

    has_moved: bool
    tolerated: float = 0.0


class Revisions:
    """Moves within `jitter` metres of the places that were searched for are a detector's."""

    def __init__(self, jitter: float) -> None:
        self.jitter = jitter
        self.cost: float | None = None  # of the plan that the last search found
        self._places: Mapping[str, Target] = {}
        self._has_moved = self.is_far = False
        self._moves, self._lessons = _Pause(), _Pause()

    def searching(self, targets: Mapping[str, Target]) -> None:
        """Note that a search for these has begun."""
        self._places, self.cost, self._has_moved, self.is_far = targets, None, False, False

    def moved(self, targets: Mapping[str, Target]) -> None:
        """Note new places of the same targets."""
        pairs = ((now, self._places.get(name, now)) for name, now in targets.items())
        self.is_far = any(math.dist(now.position, was.position) > self.jitter for now, was in pairs)
        self._has_moved = True

    def due(
        self, plan: Plan, targets: Mapping[str, Target], estimator: Estimator
    ) -> Revision | None:
        """Ask while a plan stands and no search is running."""
        self.cost = self.cost or plan.cost
        if self.is_far:
            self.searching(targets)
            return Revision(has_moved=True)
        if self._has_moved and self._moves.is_over(time.monotonic(), 1.0):
            self._has_moved = False
            return Revision(has_moved=True, tolerated=_JITTER_COST * self.cost)
        now = estimator.now
        shift, lap_time = estimator.model_shift(), max(estimator.duty.lap_time, _LEAST_LAP)
        if (
            now - (now if estimator.first_read is None else estimator.first_read)
            < _FIRST_LAPS * lap_time
        ):
            return None
        if shift > _MODEL_SHIFT and self._lessons.is_over(
            estimator.now, lap_time, shift > _LARGE_SHIFT
        ):
            self.searching(targets)
            return Revision(has_moved=False)
        return None


class _Pause:
    """The wait between two revisions. It doubles each time, so a site that stays settles."""

    def __init__(self) -> None:
        self._began, self._doublings = -math.inf, 0

    def is_over(self, now: float, unit: float, is_urgent: bool = False) -> bool:
        """If it is, the next has begun."""
        doublings = min(self._doublings, 2) if is_urgent else self._doublings
        if 0 <= now - self._began < unit * 2**doublings:
            return False
        is_soon = now - self._began < 4 * unit * 2**doublings
        self._began, self._doublings = (
            now,
            min(self._doublings + 1, _MOST_DOUBLINGS) if is_soon else 1,
        )
        return True
