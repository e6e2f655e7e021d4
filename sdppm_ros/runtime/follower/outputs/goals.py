"""The output for a navigator such as Nav2: one goal at a time."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import replace

from ....control.goals import Stop, corner_indices, facing, stops_of
from ....control.track import Course
from ....control.vehicle import Limits
from ..messages import Goal, StampedPose
from ..settings import FollowerSettings
from .base import Output

_LEAST_INTERVAL = 1.0  # seconds between goals, lest a navigator that refuses them all be flooded
_CUT = 0.25  # of goal_tolerance, by which an approach is simplified; arriving early cuts it more
_SHORT_PAUSE = 1.0  # seconds of a pause for which the last goal stands


class GoalOutput(Output):
    """Sends a goal, waits for arrival, waits out the dwell, and sends the next.

    Only the pose tells of an arrival. Nav2 finishes the path that it has, and then reports success
    for the newest goal, however far off. So a goal is sent again after its first such report.
    """

    heading_tolerance = 0.3  # a little above Nav2's own default

    def __init__(self, settings: FollowerSettings) -> None:
        super().__init__(settings)
        self._skipped = 0
        self._last_skip = ""  # until a goal is reached
        self._lap: list[Stop] = []
        self._coming: deque[Stop] = deque()
        self._stop: Stop | None = None
        self._halt: Goal | None = None
        self._underway = 0.0  # seconds since the goal was sent
        self._dwelt: float | None = None  # seconds since it was reached or given up
        self._nearest, self._stalled = math.inf, 0.0  # metres from it, and seconds since then
        self._claims = 0  # how often the navigator has said that it is there
        self._is_due = False  # whether it must be sent again
        self._paused = 0.0  # seconds

    @property
    def is_behind(self) -> bool:
        return self._dwelt is None

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._lap = stops_of(course.cycle, limits.speed, self.settings.goal_tolerance)
        self._coming = deque([*self._approach(course), *self._rest_of_lap(course)])
        self._stop, self._halt = None, None
        self.phase, self.joined, self.settled = course.entry, course.approach.duration == 0, False

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Goal | None:
        before, self._paused = self._paused, (self._paused + elapsed) * self.steering.is_paused
        if self.steering.is_paused:
            if not before <= _SHORT_PAUSE < self._paused:
                return None
            self._is_due = True
            return Goal(pose.in_map, halt=True)
        if (heading := self.steering.heading) is not None and self._stop is not None:
            if self._stop.pose.yaw == heading:
                return None
            self._stop = replace(self._stop, pose=replace(self._stop.pose, yaw=heading))
            return Goal(self._stop.pose)
        if self._stop is not None and not self._finished(self._stop, pose, elapsed):
            is_due, self._is_due = self._is_due and self._dwelt is None, False
            return Goal(self._stop.pose) if is_due else None
        self._coming = self._coming or deque(self._lap)
        self._stop = self._coming.popleft()
        self._underway, self._dwelt, self.settled = 0.0, None, False
        self._nearest, self._claims, self._is_due = math.inf, 0, False
        return Goal(self._stop.pose)

    def ended(self, failure: str | None) -> None:
        """Take the navigator's answer to the last goal: None for a success, else why it failed."""
        if self._stop is None or self._dwelt is not None:
            return
        if failure is None:
            self._claims, self._is_due = self._claims + 1, True
        else:
            self._skip(replace(self._stop, dwell=0.0), failure)

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._halt = None if pose is None else Goal(pose.in_map, halt=True)
        self._stop = None

    def idle(self, pose: StampedPose | None, elapsed: float) -> Goal | None:
        halt, self._halt = self._halt, None
        return halt

    def report(self) -> dict[str, str]:
        return {"goals skipped": str(self._skipped)}

    def concerns(self) -> list[str]:
        return [self._last_skip] if self._last_skip else []

    def _finished(self, stop: Stop, pose: StampedPose, elapsed: float) -> bool:
        self._underway += elapsed
        if self._dwelt is None:
            self._watch(stop, math.dist(stop.pose.xy, pose.in_map.xy), elapsed)
            return False
        self._dwelt += elapsed
        if not math.isnan(stop.phase):
            self.phase = stop.phase + min(self._dwelt, stop.dwell)
        return self._dwelt >= stop.dwell and self._underway >= _LEAST_INTERVAL

    def _watch(self, stop: Stop, distance: float, elapsed: float) -> None:
        """Begin the dwell if the vehicle has arrived, or will come no nearer."""
        tolerance, timeout = self.settings.goal_tolerance, self.settings.goal_timeout
        if distance < self._nearest - tolerance:
            self._nearest, self._stalled = distance, 0.0
        self._stalled += elapsed
        if distance <= tolerance:
            self._dwelt, self._last_skip, self.settled = 0.0, "", not math.isnan(stop.phase)
            self.joined |= self.settled
        elif self._claims > 1:
            self._skip(stop, f"Nav2 ends {distance:.2f} m short of it, beyond goal_tolerance")
        elif self._stalled > timeout:
            why = f"not reached within goal_timeout, {timeout:g} s after it last came nearer"
            self._skip(replace(stop, dwell=0.0), why)

    def _skip(self, stop: Stop, why: str) -> None:
        self._stop, self._dwelt = stop, 0.0
        self._skipped += 1
        self._last_skip = f"skipped the goal ({stop.pose.x:.2f}, {stop.pose.y:.2f}): {why}"
        self.notices.append(self._last_skip)

    def _approach(self, course: Course) -> list[Stop]:
        """The approach's corners, since the navigator may not know of the keep-out zones."""
        points = course.approach.points
        if len(points) < 3:
            return []
        corners = points[corner_indices(points, _CUT * self.settings.goal_tolerance)]
        return [Stop(facing(b, a), math.nan) for a, b in itertools.pairwise(corners[:-1])]

    def _rest_of_lap(self, course: Course) -> list[Stop]:
        """The stops from the course's entry to the end of the lap, led by the entry itself."""
        entry, cycle = course.entry, course.cycle
        later = [stop for stop in self._lap if stop.phase > entry]
        last = self._lap[-len(later) - 1 if len(later) < len(self._lap) else -1]
        dwell_left = last.dwell - (entry - last.phase) % cycle.duration
        if dwell_left >= 0:
            return [Stop(last.pose, entry, dwell_left), *later]
        if course.approach.duration == 0:
            return later
        place = cycle.at(entry)
        return [Stop(facing(place, place - cycle.velocity(entry)), entry), *later]
