"""The follower's outputs for an autopilot: positions alone, or a trajectory with feed-forward."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...control.reference import SmoothReference
from ...control.track import Course
from ...control.tracker import CourseTracker
from ...control.vehicle import Limits, Pose, shortened, turned
from ...model.values import Array
from ..flight_modes import GUIDED, OFFBOARD, is_pilots, is_px4s
from .messages import Setpoint, StampedPose
from .outputs import TimedOutput
from .settings import AIRBORNE, FollowerSettings

_LEVEL_SHARE, _LEVEL_METRES = 0.05, 0.25  # a climb is over within the lesser of these
_OFF_LEVEL = 1.0  # metres from the altitude at which a drone stops, to climb again
_CLIMB_ACCELERATION, _CLIMB_GAIN = 1.0, 2.0  # m/s² and 1/s
_UNDER_WAY = 0.2  # share of the speed limit above which a drone faces the way it goes
_YAW_RATE = 1.0  # rad/s
_SETTLING = 5.0  # seconds after a stop, by which a drone is at its hold point
_TAKEN_AWAY = 1.5  # metres from that point, which show that someone else is flying
_SLOW_PACE = 0.8
_PACE_MEMORY = 20.0  # s
_AT_REST = 0.05  # m/s


class DroneOutput(TimedOutput):
    """Climbs before it moves sideways, and while not enabled keeps out of the pilot's way."""

    heading_tolerance = 0.1
    _streams_unasked = False  # whether the measured pose is sent while the mode is unknown

    def __init__(self, settings: FollowerSettings) -> None:
        super().__init__(settings)
        self._held: Pose | None = None  # in the odometry's frame, after a stop
        self._held_for = 0.0  # seconds
        self._is_silenced = False  # since a pose was lost, so that a failsafe may act
        self._is_grounded = False  # whether it waits for the pilot's take-off
        self._climbing = True
        self._altitude = 0.0
        self._yaw: float | None = None

    @property
    def holding(self) -> bool:
        return self._held is not None

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._climbing |= altitude != self._altitude
        self._altitude, self._held, self._is_silenced = altitude, None, False
        super().follow(course, limits, altitude)
        self.joined &= not self._climbing

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._held, self._held_for = None if pose_lost or pose is None else pose.in_odom, 0.0
        self._is_silenced, self._is_grounded = pose_lost, False
        self._climbing, self._yaw = True, None
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Setpoint | None:
        if pose is None:
            return None
        here = pose.in_odom
        self._held_for += elapsed
        self._is_silenced &= here.z >= AIRBORNE
        if self.mode == OFFBOARD:
            self._held = self._held or here
        elif self._held is not None and self._is_stale(self._held, here):
            self._held = None
        if self._held is not None:
            return self._near(here, self._held)
        if self.mode is None:
            return Setpoint(here) if self._streams_unasked and not self._is_silenced else None
        return Setpoint(here) if is_px4s(self.mode) else None

    def concerns(self) -> list[str]:
        return ["ArduPilot is on the ground: take off"] if self._is_grounded else super().concerns()

    def _is_stale(self, held: Pose, here: Pose) -> bool:
        """Whether a hold point would now be in the pilot's way. ArduPilot hovers without one."""
        if is_pilots(self.mode) or (self.mode == GUIDED and here.z < AIRBORNE):
            return True
        away = math.dist((held.x, held.y, held.z), (here.x, here.y, here.z)) > _TAKEN_AWAY
        has_landed = max(held.z, here.z) < AIRBORNE / 2
        return has_landed or (self._held_for > _SETTLING and (away or self.mode == GUIDED))

    def _waits_for_take_off(self, here: Pose) -> bool:
        """In GUIDED a setpoint does not lift a drone off, and cancels the take-off that would."""
        self._is_grounded = self.mode == GUIDED and here.z < min(AIRBORNE, self._altitude / 2)
        return self._is_grounded

    def _check_level(self, here: Pose) -> None:
        level = min(_LEVEL_SHARE * self._altitude, _LEVEL_METRES)
        self._climbing = abs(self._altitude - here.z) > (level if self._climbing else _OFF_LEVEL)

    def _next_yaw(self, pose: StampedPose, elapsed: float) -> float:
        """Turn towards `heading` if there is one, and else the way that the drone is going."""
        yaw = wanted = pose.in_odom.yaw if self._yaw is None else self._yaw
        if self.heading is not None:
            wanted = self.heading + pose.turn
        elif math.hypot(*self.velocity) > _UNDER_WAY * self._limits.speed:
            wanted = math.atan2(self.velocity[1], self.velocity[0]) + pose.turn
        turn, most = math.remainder(wanted - yaw, math.tau), _YAW_RATE * elapsed
        self._yaw = math.remainder(yaw + min(most, max(-most, turn)), math.tau)
        return self._yaw

    def _near(self, here: Pose, wanted: Pose) -> Setpoint:
        """The setpoint nearest to `wanted` that is within `max_lead` of the drone."""
        lead = np.array([wanted.x - here.x, wanted.y - here.y, wanted.z - here.z])
        if np.linalg.norm(lead) <= self.settings.max_lead:
            return Setpoint(wanted)
        x, y, z = shortened(lead, self.settings.max_lead).tolist()
        return Setpoint(Pose(here.x + x, here.y + y, here.z + z, wanted.yaw))


class SetpointOutput(DroneOutput):
    """Positions alone: where the controller wants the drone `lead_time` from now."""

    _streams_unasked = True
    _clock: CourseTracker | None
    _climb_from: Pose | None = None
    _mean_pace = 1.0

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        if self._clock is None:
            self._climb_from, self._mean_pace = None, 1.0
        period, lead_time = 1 / self.settings.rate, self.settings.lead_time
        self._clock = CourseTracker(course, limits, self.velocity, period, lead_time)
        super().follow(course, limits, altitude)

    def concerns(self) -> list[str]:
        found, top_speed = super().concerns(), self.settings.max_lead / self.settings.lead_time
        if self.mode == GUIDED or self._mean_pace < _SLOW_PACE:
            found.append(
                f"the drone keeps {self._mean_pace:.0%} of the plan's pace. ArduPilot brakes for "
                "every position setpoint, whatever max_lead is: use output: trajectory"
            )
        elif self._clock is not None and top_speed < self._limits.speed:
            found.append(f"max_lead allows only {top_speed:.3g} m/s")
        return found

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Setpoint | None:
        assert self._clock is not None
        here = pose.in_odom
        if self._waits_for_take_off(here):
            return None
        most = self._limits.climb_speed * self.settings.lead_time
        z = here.z + min(most, max(-most, self._altitude - here.z))
        self._check_level(here)
        if self._climbing:
            self._climb_from = self._climb_from or here
            self.joined, self.velocity, self._yaw = False, np.zeros(2), None
            self._clock.halt()
            return self._near(here, replace(self._climb_from, z=z))

        self._climb_from = None
        self._track(pose, now, elapsed, drift=np.zeros(2))  # the autopilot meets the wind
        if self.settings.max_lead >= self._limits.speed * self.settings.lead_time:
            self._mean_pace += (self._clock.pace - self._mean_pace) * elapsed / _PACE_MEMORY
        x, y = pose.to_odom(self._clock.lead).tolist()
        return self._near(here, Pose(x, y, z, self._next_yaw(pose, elapsed)))


class TrajectoryOutput(DroneOutput):
    """Position, velocity and acceleration together. A stop brakes along the course."""

    _clock: SmoothReference | None
    _braking: SmoothReference | None = None  # the reference that was given up, until it rests
    _course: Course | None = None  # a new one, which the next step takes up
    _last: Setpoint | None = None  # while the drone is being moved
    _height, _climb = 0.0, 0.0  # the vertical reference, in m and m/s

    @property
    def holding(self) -> bool:
        return self._braking is not None or super().holding

    def stopping_path(self, position: Array, limits: Limits) -> Array:
        reference = self._clock or self._braking
        return position[None] if reference is None or self.lost else reference.stopping_path()

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._clock = None if self.lost else self._clock or self._braking
        self._course, self._braking = course, None
        super().follow(course, limits, altitude)

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Setpoint | None:
        here = pose.in_odom
        if self._waits_for_take_off(here):
            return None
        if self._course is not None:
            start = self._clock.motion[:2] if self._clock else (pose.in_map.xy, np.zeros(2))
            self._clock, self._course = SmoothReference(self._course, self._limits, *start), None
        assert self._clock is not None
        if self._last is None:
            self._height, self._climb = here.z, 0.0
        self._check_level(here)
        expected = self._clock.motion.position + self.velocity * (pose.time - now + elapsed)
        lag = max(0.0, math.dist(expected, pose.in_map.xy) - self._slack(pose))
        if self.velocity.any() or not self._climbing:
            rate = 0.0 if self._climbing else self._rate
            self.velocity = self._clock.step(lag, elapsed, rate).velocity
        self._note_progress(self._clock)
        self.joined &= not self._climbing
        self.settled &= not self._climbing
        rise = self._altitude - self._height
        speed = min(_CLIMB_GAIN * abs(rise), math.sqrt(_CLIMB_ACCELERATION * abs(rise)))
        climb = math.copysign(min(speed, self._limits.climb_speed), rise)
        trails = (self._height - here.z) * climb > _OFF_LEVEL * abs(climb)
        return self._setpoint(self._clock, pose, 0.0 if trails else climb, elapsed)

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        reference, yaw = self._clock or self._braking, self._yaw
        super().stop(pose, pose_lost)
        self._course, self._braking = None, None if pose_lost else reference
        self._yaw = yaw if self._braking else None

    def idle(self, pose: StampedPose | None, elapsed: float) -> Setpoint | None:
        if self._braking and pose and self._last and not is_pilots(self.mode):
            self.velocity = self._braking.step(0.0, elapsed, rate=0.0).velocity
            setpoint = self._setpoint(self._braking, pose, 0.0, elapsed)
            self._held = setpoint.pose
            if math.hypot(*setpoint.velocity) > _AT_REST:
                return setpoint
        last, self._last, self._braking = self._last, None, None
        self.velocity, self._yaw = np.zeros(2), None
        if last and self._is_silenced:  # ArduPilot would keep the last velocity for 3 s
            return Setpoint(last.pose)
        return super().idle(pose, elapsed)

    def _setpoint(
        self, reference: SmoothReference, pose: StampedPose, climb: float, elapsed: float
    ) -> Setpoint:
        """The reference in the odometry's frame, with the rate of climb brought towards `climb`."""
        most = _CLIMB_ACCELERATION * elapsed
        change = min(most, max(-most, climb - self._climb))
        self._height += (self._climb + change / 2) * elapsed
        self._climb += change
        position, velocity, acceleration = reference.motion
        x, y = pose.to_odom(position).tolist()
        self._last = Setpoint(
            Pose(x, y, self._height, self._next_yaw(pose, elapsed)),
            (*turned(velocity, pose.turn).tolist(), self._climb),
            (*turned(acceleration, pose.turn).tolist(), change / elapsed if elapsed else 0.0),
        )
        return self._last
