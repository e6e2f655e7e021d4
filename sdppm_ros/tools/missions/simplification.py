"""First guesses at a mission's lap: the planned path, cut down to its corners and its visits."""

from __future__ import annotations

import math

import numpy as np

from ...estimation.sensing import sense_plan
from ...model.plan import Plan
from ...model.polyline import closed
from ...model.values import Array, Indices
from .autopilots.base import LONGEST_HOLD, Waypoint
from .positions import Positions, as_complex, nearest_shares


class PathSimplifier:
    """Makes waypoints of the one path of a plan, for a vehicle that cruises at `speed`."""

    def __init__(self, plan: Plan, speed: float) -> None:
        self._scenario, (path,) = plan.scenario, plan.paths
        self._path = closed(path)
        self._places = as_complex(self._path)
        lengths = abs(np.diff(self._places))
        self._along = np.append(0.0, np.cumsum(lengths))
        self._dwells: dict[int, int] = {}  # the best step of each visit, and the hold it demands
        is_sensing = np.zeros(len(path), dtype=bool)
        for target, sensing in zip(plan.scenario.targets, sense_plan(plan), strict=True):
            is_sensing[sensing.steps] = True
            visits = sensing.visits()
            ends = np.flatnonzero(visits.gaps > 1) + 1
            turned = np.roll(np.arange(len(visits.steps)), -ends[0] if len(ends) else 0)
            for visit in filter(len, np.split(turned, ends[1:] - ends[:1])):
                best = int(visits.steps[visit[visits.gammas[visit].argmax()]])
                dwell = math.ceil(target.min_dwell or 0)
                self._dwells[best] = max(dwell, self._dwells.get(best, 0))
        self._lingering = is_sensing * np.maximum(0, plan.scenario.step_time - lengths / speed)

    def waypoints(self, tolerance: float, at_visits: bool, braking: float) -> list[Waypoint]:
        """Legs that stray no more than `tolerance` metres from the path, and keep its clearance.

        With `at_visits`, the best step of each visit is a waypoint. Each waypoint holds for the
        time that the plan lingers near it, less `braking` seconds, which a stop takes anyway.
        """
        visits = self._apart(sorted(self._dwells), tolerance) if at_visits else []
        steps = self._corners(visits or [0], tolerance)
        along = self._along[steps]
        middles = (along + np.append(along[1:], along[0] + self._along[-1])) / 2
        onward = (self._along[:-1] - middles[-1]) % (self._along[-1] or 1) + middles[-1]
        nearest = np.searchsorted(middles, onward - self._along[-1]).clip(max=len(steps) - 1)
        holds = np.maximum(0, np.bincount(nearest, self._lingering, len(steps)) - braking)
        for step, dwell in self._dwells.items():
            holds[nearest[step]] = max(holds[nearest[step]], dwell)
        both = zip(self._places[steps].tolist(), holds.tolist(), strict=True)
        return [Waypoint(place, min(round(hold), LONGEST_HOLD)) for place, hold in both]

    def _apart(self, steps: list[int], distance: float) -> list[int]:
        """These rising steps, less each that is within `distance` along the path of the last."""
        kept = steps[:1]
        for step in steps[1:]:
            if self._along[step] - self._along[kept[-1]] > distance:
                kept.append(step)
        return kept

    def _corners(self, given: list[int], tolerance: float) -> Indices:
        """The given steps, and those that Douglas and Peucker's method adds between them."""
        period, keep = len(self._path) - 1, set(given)
        stretches = list(zip(given, [*given[1:], given[0] + period], strict=True))
        while stretches:
            first, last = stretches.pop()
            if last - first < 2:
                continue
            steps = np.arange(first, last + 1) % period
            deviations = _deviations(self._places[steps])[1:-1]
            if deviations.max() > tolerance or not self._is_clear(self._path[steps[[0, -1]]]):
                split = first + 1 + int(deviations.argmax())
                keep.add(split % period)
                stretches += [(first, split), (split, last)]
        return np.array(sorted(keep))

    def _is_clear(self, ends: Array) -> bool:
        """Half the clearance will do, since the waypoints are then moved to keep all of it."""
        site = self._scenario.site
        return site.is_open or site.is_clear(ends, self._scenario.robot.clearance / 2)


def _deviations(places: Positions) -> Array:
    """The distances (n,) of places from the segment between the first and the last."""
    offsets, chord = places - places[0], places[-1] - places[0]
    return np.asarray(abs(offsets - nearest_shares(offsets, chord) * chord))
