"""PX4 with its built-in simulator (SIH) and default parameters. PX4 names the program."""

import math
import os
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav

from .sitl import Sitl, named_program

MODES = {"HOLD": (4, 3), "AUTO": (4, 4), "RTL": (4, 5), "OFFBOARD": (6, 0)}
LINKS = """
mavlink start -x -u 18570 -r 4000000 -m minimal
mavlink start -x -u 14580 -r 4000000 -m minimal -o 14540
"""  # in place of five links full of streams, which take most of a flight's CPU time


class Px4Sitl(Sitl):
    """As `Sitl`, for a quadrotor in still air. Its ports are fixed, so run one at a time."""

    rates = (("HIL_STATE_QUATERNION", 10), ("GLOBAL_POSITION_INT", 10), ("SYS_STATUS", 1))
    bridge_url = "udpin:127.0.0.1:14540"

    def __init__(self, place, folder, speedup=1, parameters=None):
        program = named_program("PX4")
        self._folder, self._believed = Path(folder), []
        # The logger writes nothing, but must run: the simulator keeps in step by waiting for it.
        changes = {"SDLOG_MODE": 3, **(parameters or {})}
        (self._folder / "px4-rc.mavlink").write_text(LINKS)
        (self._folder / "px4-rc.params").write_text(
            "".join(f"param set {name} {value}\n" for name, value in changes.items())
        )
        self._command = [program, "-d", "-w", folder, program.parents[1] / "etc"]
        self._environment = {
            "PATH": f"{folder}:{program.parent}:{os.environ['PATH']}",
            "PX4_SIM_MODEL": "sihsim_quadx",
            "PX4_SIMULATOR": "sihsim",
            "PX4_SIM_SPEED_FACTOR": str(speedup),
            "PX4_HOME_LAT": str(place[0]),
            "PX4_HOME_LON": str(place[1]),
        }

    @property
    def believed_track(self):
        """As `track`, by PX4's own estimate, which its simulated GPS leaves up to a metre off."""
        return np.array(self._believed)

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

    def launch(self, altitude):
        """Arm, and begin to climb."""
        ground = self.latest["GLOBAL_POSITION_INT"].alt / 1e3
        self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, *[math.nan] * 3, ground + altitude)
        self.arm()

    def take_off(self, altitude):
        """Arm, climb, and hold."""
        self.launch(altitude)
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
        elif kind == "GLOBAL_POSITION_INT" and self.armed:
            self._believed.append((self.time, message.lat / 1e7, message.lon / 1e7, self.altitude))
