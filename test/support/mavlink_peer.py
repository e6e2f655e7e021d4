"""A scripted autopilot on loopback. Like ArduPilot, it sends only heartbeats until it is asked."""

import contextlib
import math
import os
import pty
import socket
import tty

from pymavlink.dialects.v20 import ardupilotmega as mav

GUIDED, LOITER, OFFBOARD, PX4_HOLD = 4, 5, 6 << 16, 4 << 16 | 3 << 24


class Peer:
    """`step` reads what has come and sends one round of messages. `url` is for the bridge."""

    def __init__(self, kind="udp", autopilot=mav.MAV_AUTOPILOT_ARDUPILOTMEGA, mode=GUIDED):
        self.kind, self.autopilot, self.mode = kind, autopilot, mode
        self.type, self.parameters = mav.MAV_TYPE_QUADROTOR, {}
        self.position, self.velocity, self.yaw = (10.0, 20.0, -5.0), (0.0, 3.0, 0.0), math.pi / 2
        self.heard, self._file, self._ends = [], None, contextlib.ExitStack()
        self.link = mav.MAVLink(self, srcSystem=7, srcComponent=1)
        self.reboot()
        if kind == "serial":
            self._file, far = pty.openpty()
            tty.setraw(far)
            os.set_blocking(self._file, False)
            self._ends.callback(os.close, far)
            self.url = f"{os.ttyname(far)},57600"
        elif kind == "tcp":
            self._server = self._ends.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._server.setblocking(False)
            self.url = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        else:
            self._server = self._ends.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._server.bind(("127.0.0.1", 0))
            self._server.setblocking(False)
            self.url = f"udpout:127.0.0.1:{self._server.getsockname()[1]}"

    def close(self):
        self.hang_up()
        self._ends.close()

    def hang_up(self):
        if self._file is not None:
            os.close(self._file)
        self._file = None

    def reboot(self):
        self.asked, self.time = {}, 0

    def write(self, data):
        if self._file is not None:
            with contextlib.suppress(OSError):
                os.write(self._file, data)

    def got(self, kind):
        return [message for message in self.heard if message.get_type() == kind]

    def step(self):
        self._read()
        self.time += 500
        link, asked = self.link, self.asked
        link.heartbeat_send(self.type, self.autopilot, 129, self.mode, 4)
        if mav.MAVLINK_MSG_ID_ATTITUDE in asked:
            link.attitude_send(self.time, 0, 0, self.yaw, 0, 0, 0.5)
        if mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED in asked:
            link.local_position_ned_send(self.time, *self.position, *self.velocity)
        if mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT in asked:
            link.global_position_int_send(self.time, 521010000, 51800000, 9000, 5000, 0, 0, 0, 0)
        if mav.MAVLINK_MSG_ID_SYS_STATUS in asked:
            link.sys_status_send(0, 0, 0, 0, 12400, 850, 63, 0, 0, 0, 0, 0, 0)

    def _read(self):
        with contextlib.suppress(OSError):
            if self._file is None:
                if self.kind == "tcp":
                    end = self._server.accept()[0]
                else:
                    self._server.connect(self._server.recvfrom(4096)[1])
                    end = self._server.dup()
                end.setblocking(False)
                self._file = end.detach()
            while data := os.read(self._file, 4096):
                for message in self.link.parse_buffer(data) or ():
                    self.heard.append(message)
                    if getattr(message, "command", 0) == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
                        self.asked[int(message.param1)] = 1e6 / message.param2
                    elif message.get_type() == "PARAM_REQUEST_READ":
                        value = self.parameters.get(name := message.param_id, 0)
                        self.link.param_value_send(name.encode(), value, 9, 1, 0)
