"""One charge of the battery: when its clock starts and stops, and when to turn for home."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...control.track import timed_route
from ...control.vehicle import Limits
from ...formats.follower_state import FollowerState, Task
from ...model.errors import NoPlanError
from ...model.robot import Robot
from ...model.values import Array
from ...planning.geometry.sortie import transit_time
from .background import BackgroundJob
from .battery import BatteryGauge, ChargeLeft
from .messages import StampedPose
from .route_planner import RoutePlanner
from .settings import AIRBORNE
from .situation import Situation

_MARGIN, _MARGIN_SECONDS = 1.1, 2.0  # on the way home as the vehicle would really travel it
_UNEVEN = 0.3  # the share by which it may lose more time on the way home than it has so far
_SAMPLE = 1.0  # seconds between the positions that give the vehicle's real speed
_MOVING = 0.2  # share of the speed limit
_LEAST_RUN = 5.0  # seconds at the speed limit; a slow start says little until it has gone so far
_AT_HOME, _AT_HOME_ALOFT = 1.0, 5.0  # m; a pilot lands less exactly than a rover parks
_LONGEST_CHECK = 10.0  # seconds between two routes home
_DRIFT_MEMORY = 3.0  # s: the time constant of the drift that the way home is timed with
_LEAST_DRIFT = 0.05  # share of the speed limit, under which a drift is the filter's noise
_LEAST_HEADWAY = 0.02  # and the share that is left against a drift that is too strong
_WEAK = 0.85  # share of its commanded speed, under which a vehicle is taken to be weak
_DOUBT = 0.8  # on that share, since a following current hides some of the weakness
_UNUSED = 0.05  # of the endurance
_STALE = 3600.0  # seconds after which a stored sortie is over, for a robot with no endurance
_UNSAVED = 12.0  # seconds for which a vehicle may have moved since its state was saved
_NO_WAY_TIME = 2.0  # seconds without a way home, after which that is a fault


class WayHome(NamedTuple):
    """Its metres, and its seconds by the planner's rule and as the follower would time it.

    `slowing` is the factor by which the drift lengthens those.
    """

    length: float
    planned: float
    timed: float
    slowing: float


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
        self._drift: Array = np.zeros(2)
        self._gain = self._least_pace = 1.0  # the second is since the last sample
        self._has_left = False  # home, in this sortie
        self._stored: tuple[FollowerState, float] | None = None  # and its age, until it is judged
        self._is_reckoned = False  # whether the clock is only an old state's guess

    def home(self, situation: Situation) -> Array | None:
        """The plan's home, or else `base`."""
        place = situation.robot and situation.robot.home_of(0)
        return np.array(place) if place else self.base

    def start_warning(self, situation: Situation, position: Array, now: float) -> str | None:
        """What to say, if a sortie that begins here may not have a whole charge."""
        is_known = self.spent is not None or self.gauge.charge(now) is not None
        is_away, robot = self.is_aloft or not self.is_at_home(situation, position), situation.robot
        if is_known or not is_away or robot is None or robot.endurance is None:
            return None
        return "starting away from home with no battery reported, so it is taken to be full"

    def begin(self, position: Array, now: float) -> None:
        """Start the clock, unless it is running."""
        if self.spent is None:
            self.spent, self.base, self._has_left = 0.0, position, False
            self._sample, self._distance, self._seconds = None, 0.0, 0.0
            self.gauge.restart(now)
            self.invalidate()
        self.base = position if self.base is None else self.base

    def end(self) -> None:
        """Stop the clock. The next sortie has a whole charge."""
        self.spent, self.has_set_off, self._is_reckoned = None, False, False

    def is_unused(self, situation: Situation) -> bool:
        """Whether the vehicle has only just been enabled, and has not left home."""
        return not self._has_left and (self.spent or 0.0) < _UNUSED * (situation.endurance or 0.0)

    def restore(self, state: FollowerState, now: float) -> None:
        """Go on with an earlier process's clock. The time between counts."""
        self.spent = None if state.spent is None else state.spent + max(0.0, now - state.time)
        self.base = None if state.base is None else np.array(state.base)
        self.gauge.lowest, self.has_set_off = state.lowest_charge, state.spent is not None
        self._stored, self._has_left = (state, now - state.time), True

    def invalidate(self) -> None:
        """Forget the way home, since the site, the limits or the position have changed."""
        self._job.cancel()
        self._way, self._next_check, self._failing_since = None, 0.0, None

    def watch(
        self, situation: Situation, seen: StampedPose, task: Task, is_driven: bool, now: float
    ) -> None:
        """Notice a take-off, a landing at home, a battery that has been charged, and a drift."""
        pose = seen.in_map
        if self._stored is not None and situation.robot is not None:
            self._judge_stored(situation, situation.robot, pose.xy, task, now)
        self._has_left = self._has_left or not self.is_at_home(situation, pose.xy)
        if is_driven:
            weight = min(1.0, 1 / (situation.settings.rate * _DRIFT_MEMORY))
            self._drift += weight * (np.array(seen.drift) - self._drift)
            self._gain += weight * (seen.gain - self._gain)
        settings, gauge = situation.settings, self.gauge
        if settings.flies:
            was_aloft = self.is_aloft
            self.is_aloft = pose.z >= (AIRBORNE / 2 if was_aloft else AIRBORNE)
            if self.is_aloft and was_aloft is False:
                self.begin(pose.xy, now)
            elif not self.is_aloft and not is_driven and self.is_at_home(situation, pose.xy):
                self.end()
        if (charge := gauge.charge(now)) is not None:
            gauge.lowest = min(gauge.lowest, charge)
            if self._is_reckoned and situation.robot:
                self.spent = max(0.0, 1 - charge) * (situation.robot.endurance or 0.0)
                self._is_reckoned = False
            if not is_driven and charge >= settings.resume_charge and gauge.shows_charging(charge):
                gauge.lowest = charge
                self.end()
                if self.is_aloft or not self.is_at_home(situation, pose.xy):
                    self.begin(pose.xy if self.base is None else self.base, now)

    def measure(self, position: Array, limits: Limits, pace: float, is_behind: bool) -> None:
        """Learn the speed that the vehicle makes good along its course.

        `pace` is that of the plan's clock, which waits for a vehicle that circles or strays.
        However slow it is, a vehicle that `is_behind` is not taken to be dwelling.
        """
        spent = self.spent or 0.0
        then, there = self._sample = self._sample or (spent, position)
        self._least_pace = min(self._least_pace, pace)
        if (seconds := spent - then) >= _SAMPLE:
            distance, most = math.dist(there, position), self._least_pace * limits.speed * seconds
            if is_behind or distance > _MOVING * limits.speed * seconds:
                self._distance += min(distance, most)
                self._seconds += seconds
            self._sample, self._least_pace = (spent, position), pace

    def is_over(
        self, situation: Situation, position: Array, now: float, at_lap_start: bool, shift: float
    ) -> bool:
        """Whether too little is left for the way home, and first for a whole lap if one is due.

        It must also be home within `shift` seconds. Raises NoPlanError if there is no way home.
        """
        home, spent = self.home(situation), self.spent or 0.0
        if (robot := situation.robot) is None:
            return False
        is_lap_due = at_lap_start and robot.charge_time is not None
        lap = situation.cycle.duration if is_lap_due and situation.cycle else 0.0
        limits = situation.limits
        usable, whole = self._seconds_left(robot, now)
        lap *= shift == math.inf  # in a rota the others take over wherever it is
        usable = min(usable, shift)
        drift = self._drift * (math.hypot(*self._drift) > _LEAST_DRIFT * limits.speed)
        gain = max(self._gain * (_DOUBT if drift.any() else 1.0), _MOVING)
        gain = gain if self._gain < _WEAK else 1.0
        speed, current = gain * limits.speed, math.hypot(*self._drift)
        if usable == math.inf or home is None:
            return False
        if (spent >= self._next_check or lap) and not self._job.is_pending:
            self._asked = spent
            routes = situation.routes_home
            self._job.start(partial(_way_home, position, home, robot, limits, routes, drift / gain))
        is_new = self._take_way(spent)
        if self._way is None:
            return usable <= 0
        length, planned, timed, slowing = self._way
        slowly = length * self._seconds / max(self._distance, _LEAST_RUN * limits.speed)
        slowly += _UNEVEN * (slowly - timed)
        about_turn = 2 * limits.speed / limits.acceleration
        about_turn += math.pi / (limits.turn_rate or math.inf)
        really = _MARGIN * (max(timed * slowing / gain, slowly) + about_turn) + _MARGIN_SECONDS
        spare = min(usable - planned * slowing, whole - really) - robot.landing_time(0)
        # A second flown adds a second to the way home, and more if it is flown downstream.
        growth = (speed + current) / max(speed - current, _LEAST_HEADWAY * speed)
        if is_new:
            self._next_check = self._asked + _LONGEST_CHECK
        if self._failing_since is None:
            self._next_check = min(self._next_check, self._asked + max(spare / (4 * growth), 0.2))
        # A lap that the planner counted on is not given up for the few seconds lost so far.
        lap -= min(lap, whole - usable) / 2
        return spare - growth * (spent - self._asked) <= lap

    def _judge_stored(
        self, situation: Situation, robot: Robot, position: Array, task: Task, now: float
    ) -> None:
        """Drop what no longer holds of a stored sortie."""
        assert self._stored is not None
        (state, age), self._stored = self._stored, None
        if state.spent is None:
            return
        is_old = age > (robot.endurance or _STALE)
        reach = _AT_HOME + _UNSAVED * robot.max_speed
        if is_old or age < 0 or math.dist(state.position or position, position) > reach:
            self.base = None if task is Task.NONE else position
        self._is_reckoned = is_old or age < 0
        has_rested = age > (robot.charge_time or 0.0) and is_old
        if has_rested and task is Task.NONE and self.is_at_home(situation, position):
            self.end()
            self.gauge.lowest = math.inf
        elif state.charge is not None and state.drain is not None:
            self.gauge.recall(now - max(age, 0.0), state.charge, state.drain)

    def is_at_home(self, situation: Situation, position: Array) -> bool:
        """Also true while there is no home yet."""
        near = _AT_HOME_ALOFT if situation.settings.flies else _AT_HOME
        return (home := self.home(situation)) is None or math.dist(home, position) <= near

    def _seconds_left(self, robot: Robot, now: float) -> tuple[float, float]:
        """Until the reserve, and until it must be home: by the drain, or else by the clock.

        A gauge is coarse and late, so by the drain half of the reserve is never touched.
        """
        outlooks = self.gauge.outlooks(now, robot.endurance) or [ChargeLeft(math.inf, None)]
        usable, whole = zip(*(self._lasts(robot, *each) for each in outlooks), strict=True)
        return min(usable), min(whole)

    def _lasts(self, robot: Robot, charge: float, drain: float | None) -> tuple[float, float]:
        if drain is not None:
            return (charge - robot.reserve) / drain, (charge - robot.reserve / 2) / drain
        if robot.endurance is None:
            return (0.0, 0.0) if charge <= robot.reserve else (math.inf, math.inf)
        whole = min(robot.endurance - (self.spent or 0.0), charge * robot.endurance)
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


def _way_home(
    position: Array, home: Array, robot: Robot, limits: Limits, routes: RoutePlanner, drift: Array
) -> WayHome:
    corners = routes.between(position, home, limits)
    track = timed_route(corners, limits, np.zeros(2), np.zeros(2))
    planned = min(transit_time(robot, corners), track.duration)
    # Along a leg it makes d∥ + √(v² − d⊥²). A drift that helps is not counted on.
    legs, speed = np.diff(corners, axis=0) @ [1, 1j], limits.speed
    met = (drift @ [1, 1j]) * np.exp(-1j * np.angle(legs))
    headway = met.real + np.sqrt(np.maximum(speed**2 - met.imag**2, 0.0))
    seconds = (np.abs(legs) / headway.clip(_LEAST_HEADWAY * speed, speed)).sum()
    length = float(track.distances[-1])
    return WayHome(length, planned, track.duration, seconds * speed / length if length else 1.0)
