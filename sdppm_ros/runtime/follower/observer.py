"""What the follower looks at: the cycle's targets in turn, or one that it was asked to inspect."""

from __future__ import annotations

import math
from functools import partial

from ...control.phase_lock import PhaseLock, trim
from ...model.errors import SdppmError, suggest
from ...model.values import Array
from .guidance import Guidance
from .inspections import Inspections
from .jobs import BackgroundJob
from .sights import Gaze, GazeSchedule, Sights

_SPARE_SPEED = 0.9  # share of the speed limit, under which the clock may run fast


class Observer:
    """Reads the cycle and the progress along it from `guidance`."""

    def __init__(self, guidance: Guidance, patience: float | None) -> None:
        self.inspections, self._guidance = Inspections(), guidance
        self.readings = PhaseLock()
        self.sights: Sights | None = None
        self._schedule: GazeSchedule | None = None
        self._job: BackgroundJob[GazeSchedule] = BackgroundJob(None if patience is None else 0.0)

    @property
    def gaze(self) -> Gaze | None:
        """The target that is being sensed, or is next to be."""
        self._schedule, joined = self._job.take() or self._schedule, self._guidance.joined
        if self.inspections.target is not None:
            return Gaze(self.inspections.target, joined)
        gaze = self._schedule.at(self._guidance.output.phase) if self._schedule else None
        return Gaze(gaze.target, gaze.is_sensed and joined) if gaze else None

    def reschedule(self) -> None:
        """Begin to work out where each target is sensed, for new `sights` or a new cycle."""
        self._schedule = None
        self._job.cancel()
        if self.sights is not None and self._guidance.cycle is not None:
            self._job.start(partial(self.sights.along, self._guidance.cycle))

    def ask(self, name: str) -> None:
        """Queue a target for inspection, or raise SdppmError with why not."""
        sights, cycle = self.sights, self._guidance.cycle
        if sights is None or cycle is None or name not in sights.targets:
            known = list(sights.targets) if sights else []
            raise SdppmError(f"the plan has no target {name!r}.{suggest(name, known)}")
        dwell = sights.dwell_steps[name]
        self.inspections.ask(sights.targets[name], sights.step_time, dwell, cycle.duration)

    def step(self, position: Array, now: float, elapsed: float) -> bool:
        """Count time, and say whether an inspection has begun or ended. May raise SdppmError."""
        inspections, guidance = self.inspections, self._guidance
        if guidance.settings.flies:
            guidance.output.heading = self._bearing(position)
        if inspections.target is None:
            guidance.output.trim = self._trim(now - elapsed) if guidance.joined else 1.0
            inspections.repay(elapsed * guidance.joined)
            return inspections.begin_next()
        is_over = inspections.is_over(
            position, guidance.settled, elapsed, guidance.limits.tolerance
        )
        if is_over:
            inspections.begin_next()
        return is_over

    def _trim(self, then: float) -> float:
        """The factor on the pace that keeps waypoints and readings together."""
        cycle, phase = self._guidance.cycle, self._guidance.output.phase
        if self.sights is None or cycle is None:
            return 1.0
        step = self.sights.step_time  # a plain sensor's samples are averaged over each step
        instant = self.readings.instant(step, step / 2 if self.sights.is_plain else None)
        may_hurry = math.hypot(*cycle.velocity(phase)) < _SPARE_SPEED * self._guidance.limits.speed
        return 1.0 if instant is None else trim(phase, then - instant, step, may_hurry)

    def _bearing(self, position: Array) -> float | None:
        """Of the target that is being sensed. Right over it the bearing is noise, and is kept."""
        if (gaze := self.gaze) is None or not gaze.is_sensed:
            return None
        east, north = gaze.target.position - position
        is_overhead = math.hypot(east, north) <= self._guidance.limits.tolerance
        return self._guidance.output.heading if is_overhead else math.atan2(north, east)
