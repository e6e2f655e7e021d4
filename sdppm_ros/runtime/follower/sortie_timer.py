"""One charge of the battery: when its clock starts and stops, and when to turn for home."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...control.track import timed_route
from ...control.vehicle import Limits, Pose
from ...formats.follower_state import FollowerState
from ...model.errors import NoPlanError
from ...model.robot import Robot
from ...model.values import Array
from ...planning.geometry.sortie import transit_time
from .background import BackgroundJob
from .battery import BatteryGauge
from .route_planner import RoutePlanner
from .settings import AIRBORNE
from .situation import Situation

_MARGIN, _MARGIN_SECONDS = 1.1, 2.0  # on the way home as the vehicle would really travel it
_SAMPLE = 1.0  # seconds between the positions that give the vehicle's real speed
_MOVING = 0.2  # share of the speed limit
_AT_HOME, _AT_HOME_ALOFT = 1.0, 5.0  # m; a pilot lands less exactly than a rover parks
_LONGEST_CHECK = 10.0  # seconds between two routes home
_NO_WAY_TIME = 2.0  # seconds without a way home, after which that is a fault


class WayHome(NamedTuple):
    """Its metres, and its seconds by the planner's rule and as the follower would time it."""

    length: float
    planned: float
    timed: float


class SortieTimer:
    """Turns for home when that uses up the usable charge by the planner's rule.

    A vehicle that has proved slower than its limits turns earlier, to be home before it is flat.
    """

    def __init__(self, patience: float | None) -> None:
        self.gauge = BatteryGauge()
        self.spent: float | None = None  # seconds; None between two sorties
        self.has_set_off = False  # in this sortie; a drone's clock starts earlier, at take-off
        self.base: Array | None = None  # home for a plan that has none: where the robot set off
        self.is_aloft: bool | None = None  # None until a drone's height is known
        self._job: BackgroundJob[WayHome] = BackgroundJob(patience)
        self._way: WayHome | None = None
        self._asked = self._next_check = 0.0
        self._failing_since: float | None = None
        self._sample: tuple[float, Array] | None = None
        self._distance = self._seconds = 0.0  # while moving

    def home(self, situation: Situation) -> Array | None:
        """The plan's home, or else `base`."""
        place = situation.robot and situation.robot.home_of(0)
        return np.array(place) if place else self.base

    def start_warning(self, situation: Situation, position: Array, now: float) -> str | None:
        """What to say, if a sortie that begins here may not have a whole charge."""
        is_known = self.spent is not None or self.gauge.charge(now) is not None
        is_away, robot = self.is_aloft or not self._is_at_home(situation, position), situation.robot
        if is_known or not is_away or robot is None or robot.endurance is None:
            return None
        return (
            "starting away from home, so the battery is taken to be full and may not be; "
            "set state_file, or publish battery"
        )

    def begin(self, position: Array) -> None:
        """Start the clock, unless it is running."""
        if self.spent is None:
            self.spent, self.base = 0.0, position
            self._sample, self._distance, self._seconds = None, 0.0, 0.0
            self.gauge.restart()
            self.invalidate()

    def end(self) -> None:
        """Stop the clock. The next sortie has a whole charge."""
        self.spent, self.has_set_off = None, False

    def restore(self, state: FollowerState, gap: float) -> None:
        """Go on with the clock that an earlier process had `gap` seconds ago."""
        self.spent = None if state.spent is None else state.spent + gap
        self.base = None if state.base is None else np.array(state.base)
        self.gauge.lowest, self.has_set_off = state.lowest_charge, state.spent is not None

    def invalidate(self) -> None:
        """Forget the way home, since the site, the limits or the position have changed."""
        self._job.cancel()
        self._way, self._next_check, self._failing_since = None, 0.0, None

    def watch(self, situation: Situation, pose: Pose, is_driven: bool, now: float) -> None:
        """Notice a take-off, a landing at home, and a battery that has been charged."""
        settings, gauge = situation.settings, self.gauge
        if settings.flies:
            was_aloft = self.is_aloft
            self.is_aloft = pose.z >= (AIRBORNE / 2 if was_aloft else AIRBORNE)
            if self.is_aloft and was_aloft is False:
                self.begin(pose.xy)
            elif not self.is_aloft and not is_driven and self._is_at_home(situation, pose.xy):
                self.end()
        if (charge := gauge.charge(now)) is not None:
            gauge.lowest = min(gauge.lowest, charge)
            if not is_driven and charge >= settings.resume_charge and gauge.shows_charging(charge):
                gauge.lowest = charge
                self.end()
                if self.is_aloft or not self._is_at_home(situation, pose.xy):
                    self.begin(pose.xy if self.base is None else self.base)

    def is_over(
        self, situation: Situation, position: Array, now: float, at_lap_start: bool
    ) -> bool:
        """Whether too little is left for the way home, and first for a whole lap if one is due.

        Raises NoPlanError if there is no way home.
        """
        home, spent = self.home(situation), self.spent or 0.0
        if (robot := situation.robot) is None:
            return False
        is_lap_due = at_lap_start and robot.charge_time is not None
        lap = situation.cycle.duration if is_lap_due and situation.cycle else 0.0
        limits = situation.settings.limits(robot, None)
        usable, whole = self._seconds_left(robot, now)
        self._measure(position, limits, spent)
        if usable == math.inf or home is None:
            return False
        if (spent >= self._next_check or lap) and not self._job.is_pending:
            self._asked = spent
            self._job.start(partial(_way_home, position, home, robot, limits, situation.routes))
        is_new = self._take_way(spent)
        if self._way is None:
            return usable <= 0
        length, planned, timed = self._way
        slowly = length * self._seconds / self._distance if self._distance else 0.0
        about_turn = 2 * limits.speed / limits.acceleration
        about_turn += math.pi / (limits.turn_rate or math.inf)
        really = _MARGIN * (max(timed, slowly) + about_turn) + _MARGIN_SECONDS
        spare = min(usable - planned, whole - really) - robot.climb_time(0)
        if is_new:  # a second flown adds about a second to the way home, so a quarter is safe
            self._next_check = self._asked + min(max(spare / 4, 0.2), _LONGEST_CHECK)
        # A lap that the planner counted on is not given up for the few seconds lost so far.
        lap -= min(lap, whole - usable) / 2
        return spare - (spent - self._asked) <= lap

    def _is_at_home(self, situation: Situation, position: Array) -> bool:
        """Also true while there is no home yet."""
        near = _AT_HOME_ALOFT if situation.settings.flies else _AT_HOME
        return (home := self.home(situation)) is None or math.dist(home, position) <= near

    def _seconds_left(self, robot: Robot, now: float) -> tuple[float, float]:
        """Until the reserve, and until it must be home: by the drain, or else by the clock.

        A gauge is coarse and late, so by the drain half of the reserve is never touched.
        """
        charge, drain = self.gauge.charge(now), self.gauge.drain(now)
        if charge is not None and drain is not None:
            return (charge - robot.reserve) / drain, (charge - robot.reserve / 2) / drain
        if robot.endurance is None:
            return (0.0, 0.0) if charge is not None and charge <= robot.reserve else (math.inf,) * 2
        whole = robot.endurance - (self.spent or 0.0)
        whole = whole if charge is None else min(whole, charge * robot.endurance)
        return whole - robot.endurance + robot.usable_endurance, whole

    def _take_way(self, spent: float) -> bool:
        try:
            way = self._job.take()
        except NoPlanError:  # a pose may stray into an obstacle for a moment
            self._failing_since = spent if self._failing_since is None else self._failing_since
            if spent - self._failing_since >= _NO_WAY_TIME:
                self.invalidate()
                raise
            self._next_check = spent + _NO_WAY_TIME / 4
            return False
        if way is not None:
            self._way, self._failing_since = way, None
        return way is not None

    def _measure(self, position: Array, limits: Limits, spent: float) -> None:
        then, there = self._sample = self._sample or (spent, position)
        if (seconds := spent - then) >= _SAMPLE:
            if (distance := math.dist(there, position)) > _MOVING * limits.speed * seconds:
                self._distance += distance
                self._seconds += seconds
            self._sample = spent, position


def _way_home(
    position: Array, home: Array, robot: Robot, limits: Limits, routes: RoutePlanner
) -> WayHome:
    corners = routes.between(position, home, limits)
    track = timed_route(corners, limits, np.zeros(2), np.zeros(2))
    planned = min(transit_time(robot, corners), track.duration)
    return WayHome(float(track.distances[-1]), planned, track.duration)
