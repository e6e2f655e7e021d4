"""The conversation with one ArduPilot or PX4 vehicle. It never arms, or changes mode."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as mav

from ...control.vehicle import Velocity
from ...model.limits import MAX_COORDINATE
from ..drops import Dropped
from ..flight_modes import GUIDED, px4_mode
from ..follower.messages import Setpoint
from .steering import SteeringGear
from .telemetry import (
    BatteryReading,
    FlightMode,
    GlobalFix,
    LocalFrame,
    LocalState,
    Telemetry,
    TurnRadius,
    other_yaw,
)

RATES = {  # Hz; about 2 kB a second
    "LOCAL_POSITION_NED": 20,
    "ATTITUDE": 10,
    "GLOBAL_POSITION_INT": 5,
    "HEARTBEAT": 4,
    "GPS_RAW_INT": 1,
    "SYS_STATUS": 1,
    "HOME_POSITION": 1,
    "GPS_GLOBAL_ORIGIN": 0.5,
}
_EARTH_RADII = {mav.MAV_AUTOPILOT_ARDUPILOTMEGA: 6378137.0, mav.MAV_AUTOPILOT_PX4: 6371000.0}
_NAMES = {mav.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", mav.MAV_AUTOPILOT_PX4: "PX4"}
_SURFACE = (mav.MAV_TYPE_GROUND_ROVER, mav.MAV_TYPE_SURFACE_BOAT)
_SPEED_AND_TURN_RATE = 0b0101_1100_0111  # ignores position, acceleration and yaw
_LISTENING = 2.5  # seconds in which every vehicle on a link has sent a heartbeat or two
_LOST = 3.0  # seconds without a heartbeat
_ASK_AGAIN = 30.0  # seconds; a ground station on the same link may have changed the rates
_UNKNOWN = 2**16 - 1  # as a voltage


class Autopilot:
    """Talks to the vehicle numbered `system`, or with 0 to the only one, through `link.write`.

    Times are seconds on a steady clock. Call `keep_alive` about once a second.
    """

    def __init__(self, link: Any, system: int) -> None:
        self.system, self.mode = system, ""
        self.ignored: Counter[str] = Counter()
        self.position_rate = 0.0  # Hz
        self.candidates: dict[int, float] = {}  # when each was first heard, if none is named
        self._is_named = bool(system)
        self._out = mav.MAVLink(link, system or 1, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._in = mav.MAVLink(None)
        self._in.robust_parsing = True
        self._component: int | None = None
        self._kind = self._type = 0
        self._heard = self._asked = self._counted = -math.inf
        self._positions = 0
        self._start_afresh()

    @property
    def name(self) -> str:
        """`ArduPilot` or `PX4`, once one has been heard."""
        return _NAMES.get(self._kind, "")

    @property
    def is_ambiguous(self) -> bool:
        """Whether several vehicles have been heard, and none was named. That never ends."""
        return len(self.candidates) > 1

    def is_alive(self, now: float) -> bool:
        """Whether its heartbeat has come lately."""
        return now - self._heard <= _LOST

    def hear(self, data: bytes, now: float) -> Iterator[Telemetry]:
        """What these bytes complete."""
        for message in self._in.parse_buffer(data) or ():
            kind = message.get_type()
            if kind == "BAD_DATA":
                self.ignored["garbage"] += 1
            elif kind == "HEARTBEAT" and self._is_ours(message, now):
                yield self._on_heartbeat(message, now)
            elif self._is_sender(message):
                yield from filter(None, [self._on_message(kind, message)])

    def keep_alive(self, now: float) -> None:
        """Send a heartbeat, and ask again for the streams and parameters that have not come."""
        self._out.heartbeat_send(
            mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE
        )
        self.position_rate = self._positions / max(now - self._counted, 1e-3)
        self._positions, self._counted = 0, now
        is_slow = self.position_rate < RATES["LOCAL_POSITION_NED"] / 2 or self._attitude is None
        if self.is_alive(now) and (is_slow or now - self._asked > _ASK_AGAIN):
            self._ask_for_streams(now)
        if self.is_alive(now) and self._type in _SURFACE and self._kind != mav.MAV_AUTOPILOT_PX4:
            for name in self._gear.unknown:
                self._out.param_request_read_send(*self._address, name.encode(), -1)

    def send(self, command: Setpoint | Velocity, now: float) -> None:
        """Pass a command on: to ArduPilot only in GUIDED, and to PX4 in any mode.

        Raises Dropped if it is not of the kind that this vehicle takes.
        """
        if not self.is_alive(now):
            return
        self._check_kind(command)
        if self._kind != mav.MAV_AUTOPILOT_PX4 and self.mode != GUIDED:
            return
        if isinstance(command, Velocity):
            frame, mask = mav.MAV_FRAME_BODY_NED, _SPEED_AND_TURN_RATE
            numbers = [0.0, 0.0, 0.0, self._gear.ground_speed(command), *[0.0] * 6, -command.turn]
        else:
            frame, mask = mav.MAV_FRAME_LOCAL_NED, mav.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
            at, to_ned = command.pose, self._frame.to_ned
            numbers = [
                *to_ned((at.x, at.y, at.z), is_place=True),
                *to_ned(command.velocity),
                *to_ned(command.acceleration),
                other_yaw(at.yaw),
                0.0,
            ]
        self._out.set_position_target_local_ned_send(
            self.boot_time, *self._address, frame, mask, *numbers
        )

    def _check_kind(self, command: Setpoint | Velocity) -> None:
        if self._type not in _SURFACE:
            if isinstance(command, Velocity):
                raise Dropped("vehicle", "this vehicle flies, so it needs output: trajectory")
        elif self._kind == mav.MAV_AUTOPILOT_PX4:
            raise Dropped("vehicle", "the bridge drives ArduPilot's rovers and boats, not PX4's")
        elif isinstance(command, Setpoint):
            raise Dropped("vehicle", "a rover or a boat needs output: twist")
        elif command.left:
            raise Dropped("sideways", "ArduRover takes no sideways speed: use drive: differential")

    @property
    def _address(self) -> tuple[int, int | None]:
        return self.system, self._component

    def _start_afresh(self) -> None:
        self._frame, self._gear, self.boot_time = LocalFrame(), SteeringGear(), 0
        self._attitude: Any = None
        self._down, self._has_satellites = 0.0, True

    def _is_sender(self, message: Any) -> bool:
        sender = message.get_srcSystem(), message.get_srcComponent()
        return sender == self._address and not self.is_ambiguous

    def _is_ours(self, heartbeat: Any, now: float) -> bool:
        if heartbeat.autopilot not in _NAMES or heartbeat.type == mav.MAV_TYPE_GCS:
            return False
        system = heartbeat.get_srcSystem()
        if not self._is_named:
            first = self.candidates.setdefault(system, now)
            if self.is_ambiguous or now < first + _LISTENING:
                return False
            self.system = self._out.srcSystem = system
        if system != self.system:
            self.ignored[f"vehicle {system}"] += 1
        elif self._component is None:
            self._component = heartbeat.get_srcComponent()
        return self._is_sender(heartbeat)

    def _on_heartbeat(self, heartbeat: Any, now: float) -> FlightMode:
        if not self.is_alive(now):
            self._ask_for_streams(now)
        self._heard, self._kind, code = now, heartbeat.autopilot, heartbeat.custom_mode
        self._type = heartbeat.type
        if self._kind == mav.MAV_AUTOPILOT_PX4:
            self.mode = px4_mode(code)
        else:
            names = mavutil.mode_mapping_bynumber(heartbeat.type) or {}
            self.mode = names.get(code, f"CMODE({code})")
        return FlightMode(self.mode)

    def _on_message(self, kind: str, m: Any) -> Telemetry | None:
        if kind == "LOCAL_POSITION_NED":
            return self._on_position(m)
        if kind == "GLOBAL_POSITION_INT":
            is_valid = self._has_satellites and bool(m.lat or m.lon)
            return GlobalFix(m.lat / 1e7, m.lon / 1e7, m.alt / 1e3, is_valid)
        if kind == "SYS_STATUS":
            return BatteryReading(
                math.nan if m.voltage_battery == _UNKNOWN else m.voltage_battery / 1e3,
                math.nan if m.current_battery == -1 else m.current_battery / 100,
                math.nan if m.battery_remaining < 0 else m.battery_remaining / 100,
            )
        if kind == "PARAM_VALUE" and self._type in _SURFACE and self._are_sane(m.param_value):
            self._gear.set_parameter(m.param_id, m.param_value)
            return None if self._gear.unknown else TurnRadius(self._gear.turn_radius)
        if kind == "ATTITUDE" and self._are_sane(m.roll, m.pitch, m.yaw):
            self._attitude = m
        elif kind == "GPS_RAW_INT":
            self._has_satellites = m.fix_type >= mav.GPS_FIX_TYPE_2D_FIX
        elif kind == "HOME_POSITION" and self._are_sane(m.z):
            self._frame.set_home(m.z, self._down)
        elif kind == "GPS_GLOBAL_ORIGIN" and abs(m.latitude) < 89e7:
            self._frame.set_origin(m.latitude / 1e7, _EARTH_RADII[self._kind])
        return None

    def _on_position(self, m: Any) -> LocalState | None:
        if not self._are_sane(m.x, m.y, m.z, m.vx, m.vy, m.vz):
            return None
        if m.time_boot_ms < self.boot_time - 1000:  # it has rebooted
            self._start_afresh()
        elif m.time_boot_ms < self.boot_time:  # overtaken on the way
            return None
        elapsed = (m.time_boot_ms - self.boot_time) / 1e3
        self.boot_time, self._down, self._positions = m.time_boot_ms, m.z, self._positions + 1
        if (a := self._attitude) is None:
            return None
        self._gear.watch(m.vx, m.vy, a.yaw, elapsed)
        return LocalState(
            self._frame.to_enu((m.x, m.y, m.z), is_place=True),
            self._frame.to_enu((m.vx, m.vy, m.vz)),
            (a.roll, -a.pitch, other_yaw(a.yaw)),
            (a.rollspeed, -a.pitchspeed, -a.yawspeed),
        )

    def _are_sane(self, *numbers: float) -> bool:
        is_sane = all(abs(number) < MAX_COORDINATE for number in numbers)
        if not is_sane:
            self.ignored["not finite"] += 1
        return is_sane

    def _ask_for_streams(self, now: float) -> None:
        self._asked = now
        for name, rate in RATES.items():
            what = getattr(mav, f"MAVLINK_MSG_ID_{name}"), 1e6 / rate, 0, 0, 0, 0, 0
            self._out.command_long_send(*self._address, mav.MAV_CMD_SET_MESSAGE_INTERVAL, 0, *what)
