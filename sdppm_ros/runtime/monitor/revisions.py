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
        self._moves, self._lessons = Backoff(1), Backoff(1)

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
        now, first = estimator.now, estimator.first_read
        lap_time = max(estimator.duty.lap_time, _LEAST_LAP)
        if first is None or now - first < _FIRST_LAPS * lap_time:
            return None
        shift = estimator.model_shift()
        if shift > _MODEL_SHIFT and self._lessons.is_over(now, lap_time, shift > _LARGE_SHIFT):
            self.searching(targets)
            return Revision(has_moved=False)
        return None


class Backoff:
    """The pause between two attempts. It doubles each time, from 2^`least` units up to 32, and
    begins again after a long quiet. So a site that stays as it is settles.
    """

    def __init__(self, least: int = 0) -> None:
        self._began, self._least, self._doublings = -math.inf, least, 0

    def is_over(self, now: float, unit: float, is_urgent: bool = False) -> bool:
        """If it is, the next has begun."""
        pause = unit * 2 ** (min(self._doublings, 2) if is_urgent else self._doublings)
        if 0 <= now - self._began < pause:
            return False
        is_soon, self._began = now - self._began < 4 * pause, now
        self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS) if is_soon else self._least
        return True
