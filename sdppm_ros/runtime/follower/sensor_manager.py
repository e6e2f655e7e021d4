"""What the follower looks at: the cycle's targets in turn, or one that it was asked to inspect."""

from __future__ import annotations

import cmath
import math
from collections import deque
from functools import partial

from ...control.track import Track
from ...model.errors import InputError, suggest
from ...model.values import Array
from .background import BackgroundJob
from .gaze import Gaze, GazeSchedule, TargetViews, lap_viewpoint
from .guidance import Guidance
from .inspections import Inspections
from .messages import Steering
from .situation import Situation

_STAMPS = 8
_LEAST_STAMPS = 2
_COHERENT = 0.9  # the length of the stamps' mean phasor, under which they are not periodic
_MOST_TRIM = 0.1  # of the pace
_GAIN = 0.5  # 1/s
_READINGS, _SECOND_READINGS = 6, 3  # steps at a target that is inspected, or was only doubted
_TOGETHER = 1.0  # seconds within which a name on `inspect` and on `doubted` is one request
_SETTLING = 2.0  # seconds that a vehicle loses in coming to rest twice
_SPARE_SPEED = 0.9  # share of the speed limit, under which the clock may run fast


class PhaseLock:
    """A phase-locked loop on the stamps of recent readings, so that each is taken at a waypoint."""

    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=_STAMPS)

    def add(self, stamp: float) -> None:
        """Take a reading's time."""
        if stamp not in self._stamps:
            self._stamps.append(stamp)

    def trim(
        self, phase: float, time: float, step_time: float, default: float | None, may_hurry: bool
    ) -> float:
        """The factor on the pace that brings the cycle's time to a whole step at each reading.

        The cycle's time is `phase` at `time`. The sensor is taken to read at `default` until that
        is known. One whose period is not `step_time` is not followed.
        """
        instant = default
        if len(self._stamps) >= _LEAST_STAMPS:
            phasors = [cmath.rect(1.0, math.tau * (each / step_time % 1)) for each in self._stamps]
            length, angle = cmath.polar(sum(phasors) / len(phasors))
            instant = step_time * angle / math.tau if length >= _COHERENT else None
        if instant is None:
            return 1.0
        ahead = math.remainder(phase - (time - instant), step_time)
        return 1 - min(_MOST_TRIM, max(-_MOST_TRIM * may_hurry, _GAIN * ahead))


class SensorManager:
    """Turns a drone to its target, times inspections, and keeps the cycle in step with readings."""

    def __init__(self, guidance: Guidance, patience: float | None) -> None:
        self._guidance = guidance  # only read
        self._heading: float | None = None
        self._asked: dict[str, float] = {}  # when each target last came on `inspect`
        self._doubted: dict[str, float] = {}  # and on `doubted`
        self._is_called_off = False
        self.inspections, self.phase_lock = Inspections(), PhaseLock()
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

    def reschedule(self, situation: Situation) -> None:
        """Begin to work out where each target is sensed, for new targets or a new cycle."""
        self._schedule = None
        self._job.cancel()
        if situation.views is not None and situation.cycle is not None:
            self._job.start(partial(situation.views.along, situation.cycle))

    def ask(self, situation: Situation, name: str, now: float) -> None:
        """Queue a target for inspection, or raise InputError with why not."""
        if abs(now - self._doubted.get(name, math.inf)) > _TOGETHER:
            views, cycle = _known(situation, name)
            stay = views.step_time * max(_READINGS, views.dwell_steps[name])
            self.inspections.ask(views.targets[name], stay, cycle.duration)
            self._asked[name] = now

    def doubt(self, situation: Situation, name: str, position: Array, now: float) -> None:
        """As `ask`, for a look from the lap that keeps every `max_wait`."""
        views, cycle = _known(situation, name)
        inspections, limits, self._doubted[name] = self.inspections, situation.limits, now
        is_same_request = abs(now - self._asked.pop(name, math.inf)) <= _TOGETHER
        self._is_called_off |= is_same_request and inspections.withdraw(name)
        if inspections.target is not None and inspections.target.name == name:
            return
        if inspections.target is not None or not (self._guidance.joined or self._is_called_off):
            raise InputError(f"{name!r} gets no second look, since the robot is not on its lap")
        metres = lap_viewpoint(views.targets[name], cycle, position)[1]
        halt = 2 * limits.speed / limits.acceleration + math.pi / (limits.turn_rate or math.inf)
        stay = views.step_time * _SECOND_READINGS
        delay = inspections.delay + stay + 2 * (metres / limits.speed + halt) + _SETTLING
        delay += cycle.duration - cycle.planned_time(cycle.duration)
        for other, spare in views.spare.items():
            if other != name and delay > spare:
                raise InputError(f"{name!r} gets no second look: {other!r} would pass its max_wait")
        inspections.ask(views.targets[name], stay, cycle.duration, is_on_lap=True)

    def step(self, situation: Situation, position: Array, elapsed: float) -> bool:
        """Count time, and say whether an inspection has begun or ended. May raise SdppmError."""
        inspections, guidance = self.inspections, self._guidance
        if inspections.target is None:
            is_called_off, self._is_called_off = self._is_called_off, False
            lap_time = situation.cycle.duration if situation.cycle else 0.0
            inspections.repay(elapsed, guidance.joined, lap_time)
            return inspections.begin_next() or is_called_off
        is_over = inspections.is_over(
            position, guidance.settled, elapsed, guidance.limits.tolerance
        )
        if is_over:
            inspections.begin_next()
        return is_over

    def steering(self, situation: Situation, position: Array, then: float) -> Steering:
        """The heading and the pace that suit the sensor. `then` is the time of the last step."""
        self._heading = self._bearing(position) if situation.settings.flies else None
        is_on_cycle = self.inspections.target is None and self._guidance.joined
        return Steering(self._heading, self._trim(situation, then) if is_on_cycle else 1.0)

    def _trim(self, situation: Situation, then: float) -> float:
        """The factor on the pace that keeps waypoints and readings together."""
        views, cycle, phase = situation.views, situation.cycle, self._guidance.output.phase
        if views is None or cycle is None:
            return 1.0
        step = views.step_time
        default = step / 2 if views.is_plain else None  # its samples are averaged over each step
        may_hurry = math.hypot(*cycle.velocity(phase)) < _SPARE_SPEED * self._guidance.limits.speed
        return self.phase_lock.trim(cycle.planned_time(phase), then, step, default, may_hurry)

    def _bearing(self, position: Array) -> float | None:
        """Of the target that is being sensed. Right over it the bearing is noise, and is kept."""
        if (gaze := self.gaze) is None or not gaze.is_sensed:
            return None
        east, north = gaze.target.position - position
        is_overhead = math.hypot(east, north) <= self._guidance.limits.tolerance
        return self._heading if is_overhead else math.atan2(north, east)


def _known(situation: Situation, name: str) -> tuple[TargetViews, Track]:
    views, cycle = situation.views, situation.cycle
    if views is None or cycle is None or name not in views.targets:
        hint = suggest(name, views.targets) if views and views.targets else ""
        raise InputError(f"the plan has no target {name!r}.{hint}")
    return views, cycle
