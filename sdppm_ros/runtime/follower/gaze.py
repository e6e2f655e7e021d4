"""The targets as the follower needs them: which one to look at, and where each is seen best."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ...control.track import Track
from ...control.vehicle import Limits
from ...estimation.sensing import sense
from ...model.errors import InputError, NoPlanError, SdppmError
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, Indices, Mask
from .route_planner import RoutePlanner

# Places to try round a target, in radii, and the errors that a vehicle may have there.
_AROUND = np.append(0.0, np.outer(np.arange(1, 16) / 16, np.exp(1j * np.arange(24) * math.pi / 12)))
_ERRORS = np.array([[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
_GOOD_VIEW = 0.5  # of the best quality on a lap
_MOST_ROUTES = 3  # tried to free places, before the cycle's own best point is taken


class Gaze(NamedTuple):
    """A target to look at, and whether it is being sensed."""

    target: Target
    is_sensed: bool


class GazeSchedule(NamedTuple):
    """For each point of a cycle, the target that is sensed best there or else is next."""

    cycle: Track
    targets: list[Target]
    numbers: Indices
    is_sensed: Mask

    def at(self, phase: float) -> Gaze | None:
        """What to look at, at a time of the cycle."""
        if not len(self.numbers):
            return None
        step = round(np.interp(phase, self.cycle.times, np.arange(len(self.cycle.times))))
        step %= len(self.numbers)
        return Gaze(self.targets[self.numbers[step]], bool(self.is_sensed[step]))


class TargetViews:
    """A scenario's targets, of which this robot serves those numbered `own`, or all.

    `spare` has the seconds by which each target with a `max_wait` may be visited late.
    """

    def __init__(
        self,
        scenario: Scenario,
        own: Collection[int] | None = None,
        spare: Mapping[str, float] | None = None,
    ) -> None:
        self.spare = dict(spare or {})
        self.step_time, self.is_plain = scenario.step_time, scenario.plain_sensor
        self.dwell_steps = {
            target.name: scenario.dwell_steps(target) for target in scenario.targets
        }
        self.targets = {target.name: target for target in scenario.targets}
        self._own = [t for k, t in enumerate(scenario.targets) if own is None or k in own]

    def along(self, cycle: Track) -> GazeSchedule:
        """The schedule for a cycle. It takes a while for a long one."""
        best, quality = np.full(len(cycle.points) - 1, -1), np.zeros(len(cycle.points) - 1)
        for number, (_, steps, gammas) in enumerate(sense(self._own, cycle.points[:-1])):
            better = gammas > quality[steps]
            best[steps[better]], quality[steps[better]] = number, gammas[better]
        steps = np.flatnonzero(best >= 0)
        if len(steps):
            steps = steps[np.searchsorted(steps, np.arange(len(best))) % len(steps)]
        return GazeSchedule(cycle, self._own, best[steps], best >= 0)


def viewpoint(target: Target, cycle: Track, routes: RoutePlanner, limits: Limits) -> Array:
    """The reachable point that senses a target best, for a vehicle that is a tolerance off."""
    around = target.position + target.radius * np.column_stack([_AROUND.real, _AROUND.imag])
    points = np.vstack([around, cycle.points[target.quality(cycle.points) > 0]])
    gammas = np.array([target.quality(points + limits.tolerance * each) for each in _ERRORS])
    order = np.argsort(-gammas.mean(axis=0).round(6), kind="stable")
    tries = 0
    for number in order[gammas[0, order] > 0]:
        point: Array = points[number]
        if number >= len(around):
            return point
        if tries < _MOST_ROUTES and routes.may_go_to(point):
            tries += 1
            with contextlib.suppress(NoPlanError):
                routes.between(cycle.points[0], point, limits)
                return point
    raise SdppmError(f"no place that this robot may go to senses {target.name!r}")


def lap_viewpoint(target: Target, cycle: Track, position: Array) -> tuple[Array, float]:
    """The nearest point along a cycle that senses a target well, and the metres to it."""
    gammas = target.quality(cycle.points)
    if not gammas.any():
        raise InputError(f"this robot's lap does not sense {target.name!r}")
    length, here = cycle.distances[-1], cycle.entry(position, 0.0)
    along = np.abs(cycle.distances - np.interp(here, cycle.times, cycle.distances))
    along = np.where(gammas >= _GOOD_VIEW * gammas.max(), np.minimum(along, length - along), np.inf)
    return cycle.points[along.argmin()], float(along.min())
