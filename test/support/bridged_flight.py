"""The main node, the follower and a link on a simulated autopilot, and on its clock."""

import os
import shutil
import signal

from geometry_msgs.msg import Twist
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from sdppm_ros.formats.plan_file import load_plan
from sdppm_ros.ros.common.conversions import seconds, time_message
from sdppm_ros.ros.common.qos import SENSOR

from .core_flight import SITES
from .ros_programs import start_program

SPEEDUP = 8
_AHEAD = 0.16  # seconds by which the simulator may lead the follower's last setpoint
_MOVING = ("joining", "tracking", "returning")
_MAVROS = {  # as in drone.launch.py
    "odom": "mavros/local_position/odom",
    "fix": "mavros/global_position/global",
    "trajectory_setpoint": "mavros/setpoint_trajectory/local",
}
_PLUGINS = [
    "sys_status", "command", "imu", "local_position", "global_position", "setpoint_trajectory"
]  # fmt: skip


def paced(kind):
    """A kind of Sitl that tells `on_time` of its clock at the follower's rate."""

    class Paced(kind):
        rates = tuple({**dict(kind.rates), "GLOBAL_POSITION_INT": 20}.items())

        def on_time(self):
            pass

        def _hear(self, name, message):
            super()._hear(name, message)
            if name == "GLOBAL_POSITION_INT":
                self.on_time()

    return Paced


class BridgedFlight:
    """Stops the simulator whenever the nodes fall behind, so a busy machine only slows a flight.

    `site` names one of SITES, or is the path of a scenario and its plan, less their endings.
    The simulated battery is not the scenario's, so it is not heard unless `battery` says so.
    """

    def __init__(self, wire, sitl, site, folder, battery=False, mavros=False, **follower):
        self.wire, self.sitl, self._answered = wire, sitl, 0.0
        scenario, plan_file = SITES / f"{site}.yaml", shutil.copy(SITES / f"{site}.json", folder)
        self.plan = load_plan(plan_file)
        self._clock = wire.advertise(Clock, "clock", 10)
        self.statuses = wire.listen(String, "status", latched=True)
        topics = _MAVROS if mavros else {}
        setpoints = topics.get("trajectory_setpoint", "trajectory_setpoint")
        wire.node.create_subscription(MultiDOFJointTrajectory, setpoints, self._on_setpoint, SENSOR)
        wire.node.create_subscription(Twist, "cmd_vel", lambda _: self._answer(sitl.time), SENSOR)
        sitl.on_time = self._on_time
        os.setpriority(os.PRIO_PROCESS, sitl._process.pid, os.nice(0) + 5)
        remaps = [word for pair in topics.items() for word in ("-r", ":=".join(pair))]
        clock = {"use_sim_time": True}
        wire.start("sdppm_node", ros_args=remaps, scenario=scenario, plan_file=plan_file, **clock)
        if mavros:
            self._start_mavros(folder)
        else:
            remap = [] if battery else ["-r", "battery:=simulated_battery"]
            wire.start("mavlink_bridge", ros_args=remap, url=sitl.bridge_url, **clock)
        follower = {"output": "trajectory", "odom_timeout": 2.0} | clock | follower
        wire.start("follower_node", ros_args=remaps, **follower)
        plans = wire.listen(String, "plan", latched=True)
        wire.until(lambda: plans and self.statuses, "a plan, placed by the fix", patience=300)

    @property
    def status(self):
        return self.statuses[-1].data

    def ask(self, enable=True):
        return self.wire.call(SetBool, "enable", SetBool.Request(data=enable))

    def enable(self):
        self._answered = self.sitl.time
        self.wire.until(lambda: self.ask().success, "leave to move")
        self.until(lambda: self.status in _MOVING, 10)

    def until(self, condition, seconds):
        """Fly on until `condition()`, which must come within so many simulated seconds."""
        end = self.sitl.time + seconds
        try:
            self.wire.until(
                lambda: condition() or self.sitl.time > end, repeat=self._resume, patience=1800
            )
        finally:
            self.sitl._process.send_signal(signal.SIGCONT)
        assert condition(), self.status

    def _start_mavros(self, folder):
        parameters = {
            "fcu_url": f"udp://{self.sitl.bridge_url.removeprefix('udpin:')}@",
            "plugin_denylist": ["*"],
            "plugin_allowlist": _PLUGINS,
            "use_sim_time": True,
        }
        here = f"/{self.wire.namespace}"
        remaps = "-r", f"__ns:={here}/mavros", "-r", f"/clock:={here}/clock"
        start_program(self.wire, "mavros", "mavros_node", folder, parameters, *remaps)

    def _is_ahead(self):
        return self.statuses and self.status in _MOVING and self.sitl.time > self._answered + _AHEAD

    def _on_time(self):
        self._clock.publish(Clock(clock=time_message(self.sitl.time)))
        if self._is_ahead():
            self.sitl._process.send_signal(signal.SIGSTOP)

    def _on_setpoint(self, message):
        self._answer(seconds(message.header.stamp))

    def _answer(self, time):
        self._answered = time
        if not self._is_ahead():
            self.sitl._process.send_signal(signal.SIGCONT)

    def _resume(self):
        self._clock.publish(Clock(clock=time_message(self.sitl.time)))
        if not self._is_ahead() or self.sitl.time < self._answered + 2 * _AHEAD:
            self.sitl._process.send_signal(signal.SIGCONT)
