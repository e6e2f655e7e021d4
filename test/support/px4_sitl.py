"""PX4 with its built-in simulator (SIH) and default parameters. PX4 names the program."""

import math
import os
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

from pymavlink.dialects.v20 import ardupilotmega as mav

from .sitl import Sitl, named_program

MODES = {"HOLD": (4, 3), "AUTO": (4, 4), "RTL": (4, 5), "OFFBOARD": (6, 0)}


class Px4Sitl(Sitl):
    """As `Sitl`, for a quadrotor in still air. Its ports are fixed, so run one at a time."""

    rates = (("HIL_STATE_QUATERNION", 10), ("GLOBAL_POSITION_INT", 10), ("SYS_STATUS", 1))
    bridge_url = "udpin:127.0.0.1:14540"

    def __init__(self, place, folder, speedup=1):
        program = named_program("PX4")
        self._folder = Path(folder)
        self._command = [program, "-d", "-w", folder, program.parents[1] / "etc"]
        self._environment = {
            "PATH": f"{program.parent}:{os.environ['PATH']}",
            "PX4_SIM_MODEL": "sihsim_quadx",
            "PX4_SIMULATOR": "sihsim",
            "PX4_SIM_SPEED_FACTOR": str(speedup),
            "PX4_HOME_LAT": str(place[0]),
            "PX4_HOME_LON": str(place[1]),
        }

    def _start(self, log):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 14550))
        self._process = subprocess.Popen(
            self._command, env=self._environment, stdout=log, stderr=log
        )
        return SimpleNamespace(write=lambda data: self._socket.sendto(data, ("127.0.0.1", 18570)))

    def _is_armable(self):
        health = self.latest["SYS_STATUS"].onboard_control_sensors_health
        return "HOME_POSITION" in self.latest and health & mav.MAV_SYS_STATUS_PREARM_CHECK

    def set_mode(self, name):
        self.command(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *MODES[name])

    def arm(self):
        self.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self.wait_until(lambda: self.armed, 10)

    def take_off(self, altitude):
        """Arm, climb, and hold."""
        ground = self.latest["GLOBAL_POSITION_INT"].alt / 1e3
        self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, *[math.nan] * 3, ground + altitude)
        self.arm()
        self.wait_until(lambda: self.mode == "HOLD" and self.altitude > altitude / 2, 30 + altitude)

    def _hear(self, kind, message):
        super()._hear(kind, message)
        if kind == "HEARTBEAT" and message.autopilot == mav.MAV_AUTOPILOT_PX4:
            self.link.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            code = (message.custom_mode >> 16 & 255, message.custom_mode >> 24)
            self.mode = next((name for name in MODES if MODES[name] == code), "other")
            self.armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        elif kind == "HIL_STATE_QUATERNION" and self.armed:
            self._rows.append((self.time, message.lat / 1e7, message.lon / 1e7, self.altitude))
