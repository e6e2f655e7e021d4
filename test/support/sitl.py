"""ArduPilot's own simulator (SITL) with its default parameters, and a ground station for it.

ARDUCOPTER and ARDUROVER name the programs, and SITL_PARAMS their `default_params` folder if they
are not in ArduPilot's checkout. SITL listens for a radio on every interface, so it is started only
where there is no network but loopback, as under `make test-autopilot`. `flight_score.score` says
what a track achieved.
"""

import contextlib
import os
import socket
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as mav

VEHICLES = {  # the program's variable, the simulated model, and its default parameters
    "copter": ("ARDUCOPTER", "+", ["copter"]),
    "rover": ("ARDUROVER", "rover-skid", ["rover", "rover-skid"]),
    "car": ("ARDUROVER", "rover", ["rover"]),
    "boat": ("ARDUROVER", "motorboat", ["rover", "motorboat"]),
}
SILENCE = 60  # wall seconds without a message, after which SITL is taken to be dead


class Sitl:
    """One vehicle on the ground at `place`, (lat, lon), for the length of a `with` block.

    `wind` is in m/s from the south, at every height. `bridge_url` is a second MAVLink link, on
    which nothing has been asked for. Every time is in seconds of SITL's clock.
    """

    rates = (
        ("SIMSTATE", 10),
        ("GLOBAL_POSITION_INT", 10),
        ("SYS_STATUS", 1),
        ("EKF_STATUS_REPORT", 1),
    )

    def __init__(self, vehicle, place, folder, speedup=1, wind=0, parameters=None):
        variable, model, files = VEHICLES[vehicle]
        program = named_program(variable)
        defaults = (
            os.environ.get("SITL_PARAMS") or program / "../../../../Tools/autotest/default_params"
        )
        self._folder = Path(folder)
        changes = {
            "SIM_WIND_SPD": wind,
            "SIM_WIND_T": 1,
            "LOG_BACKEND_TYPE": 0,
            **(parameters or {}),
        }
        (self._folder / "changes.parm").write_text(
            "".join(f"{k} {v}\n" for k, v in changes.items())
        )
        files = [os.path.abspath(f"{defaults}/{name}.parm") for name in files]
        bridge_port = free_port()
        self.bridge_url = f"udpin:127.0.0.1:{bridge_port}"
        self._command = [
            *(program, "--wipe", "--model", model, "--speedup", str(speedup)),
            *("--home", f"{place[0]},{place[1]},0,0", "--rc-in-port", str(free_port())),
            *("--defaults", ",".join([*files, "changes.parm"])),
            f"--serial1=udpclient:127.0.0.1:{bridge_port}",
            *(f"--serial{number}=none" for number in (2, 5, 6, 7, 8)),
        ]
        self._modes = (
            mavutil.mode_mapping_acm if vehicle == "copter" else mavutil.mode_mapping_rover
        )

    def __enter__(self):
        self._changed, self._rows, self._upload = threading.Condition(), [], []
        self.time, self.altitude, self.mode, self.armed = 0.0, 0.0, None, False
        self.latest, self.texts = {}, []  # the last message of each type; (time, status text)
        with open(self._folder / "sitl.log", "w") as log:
            self.link = mav.MAVLink(self._start(log), srcSystem=255)
        self.link.robust_parsing = True
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._socket.close()

    @property
    def track(self):
        """Rows of time, true lat, true lon, and the estimated height above home, while armed."""
        return np.array(self._rows)

    def wait_until(self, condition, seconds):
        """Wait for `condition()`, and fail if it takes longer than this."""
        assert self._within(condition, seconds), f"not within {seconds} s; {self.texts[-8:]}"

    def wait(self, seconds):
        self._within(lambda: False, seconds)

    def wait_until_armable(self):
        """Also starts the streams that `time` and `track` come from, so call it first."""
        self.wait_until(lambda: self.mode, 60)
        for name, rate in self.rates:
            number = getattr(mav, f"MAVLINK_MSG_ID_{name}")
            self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        self.wait_until(lambda: dict(self.rates).keys() <= self.latest.keys(), 180)
        self.wait_until(self._is_armable, 180)

    def command(self, number, *params):
        """Send a command until it is accepted."""

        def accepted():
            answer = self.latest.get("COMMAND_ACK")
            return answer and (answer.command, answer.result) == (number, mav.MAV_RESULT_ACCEPTED)

        for _ in range(10):
            self.latest.pop("COMMAND_ACK", None)
            self.link.command_long_send(1, 1, number, 0, *params, *[0] * (7 - len(params)))
            if self._within(accepted, 3):
                return
        pytest.fail(f"command {number} was refused; {self.texts[-8:]}")

    def set_mode(self, name):
        number = next(number for number, known in self._modes.items() if known == name)
        self.command(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, number)

    def set_parameter(self, name, value):
        self.link.param_set_send(1, 1, name.encode(), value, mav.MAV_PARAM_TYPE_REAL32)
        self.wait_until(lambda: getattr(self.latest.get("PARAM_VALUE"), "param_id", "") == name, 30)

    def arm(self):
        """Arm in GUIDED."""
        self.set_mode("GUIDED")
        self.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self.wait_until(lambda: self.armed, 10)

    def take_off(self, altitude):
        """Arm, and climb in GUIDED."""
        self.arm()
        self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, altitude)
        self.wait_until(lambda: self.altitude > altitude - 0.3, 30 + altitude)

    def upload(self, rows, kind=mav.MAV_MISSION_TYPE_MISSION):
        """Send a mission or a fence: rows of frame, command, four params, lat, lon and altitude."""
        self._upload = [
            (seq, frame, command, 0, 1, *params, round(lat * 1e7), round(lon * 1e7), altitude, kind)
            for seq, (frame, command, *params, lat, lon, altitude) in enumerate(rows)
        ]
        self.latest.pop("MISSION_ACK", None)
        self.link.mission_count_send(1, 1, len(rows), kind)
        self.wait_until(lambda: "MISSION_ACK" in self.latest, 600)
        assert self.latest["MISSION_ACK"].type == mav.MAV_MISSION_ACCEPTED, self.texts[-3:]

    def _start(self, log):
        """Start the program, and return a file that writes to it."""
        with socket.create_server(("127.0.0.1", 0)) as server:
            link = f"--serial0=tcpclient:127.0.0.1:{server.getsockname()[1]}"
            self._process = subprocess.Popen(
                [*self._command, link], cwd=self._folder, stdout=log, stderr=log
            )
            server.settimeout(SILENCE)
            try:
                self._socket = server.accept()[0]
            except TimeoutError:
                self._process.kill()
                raise
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket.makefile("wb", buffering=0)

    def _is_armable(self):
        health = self.latest["SYS_STATUS"].onboard_control_sensors_health
        is_placed = self.latest["EKF_STATUS_REPORT"].flags & mav.EKF_POS_HORIZ_ABS
        return is_placed and health & mav.MAV_SYS_STATUS_PREARM_CHECK

    def _within(self, condition, seconds):
        with self._changed:
            deadline = self.time + seconds
            while not condition():
                if self.time > deadline:
                    return False
                assert self._changed.wait(SILENCE), f"SITL is silent; see {self._folder}/sitl.log"
            return True

    def _read(self):
        with contextlib.suppress(OSError):
            while data := self._socket.recv(65536):
                with self._changed:
                    for message in self.link.parse_buffer(data) or ():
                        self._hear(message.get_type(), message)
                    self._changed.notify_all()

    def _hear(self, kind, message):
        self.latest[kind] = message
        if kind == "HEARTBEAT" and message.autopilot == mav.MAV_AUTOPILOT_ARDUPILOTMEGA:
            self.mode = self._modes.get(message.custom_mode)
            self.armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
            if "GLOBAL_POSITION_INT" not in self.latest:
                self.time += 1
        elif kind == "GLOBAL_POSITION_INT":
            self.time, self.altitude = message.time_boot_ms / 1e3, message.relative_alt / 1e3
        elif kind == "SIMSTATE" and self.armed:  # it has no time, but follows the message above
            self._rows.append((self.time, message.lat / 1e7, message.lng / 1e7, self.altitude))
        elif kind == "STATUSTEXT":
            self.texts.append((self.time, message.text))
        elif kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
            self.link.mission_item_int_send(1, 1, *self._upload[message.seq])


def named_program(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name a SITL program")
    if len(Path("/proc/net/route").read_text().splitlines()) > 1:
        pytest.fail("SITL would listen on the network; run it by `make test-autopilot`")
    return Path(os.environ[variable]).resolve(strict=True)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
