"""The main node, the follower and the bridge on a simulated autopilot, and on its clock."""

import os
import shutil
import signal

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from sdppm_ros.formats.plan_file import load_plan
from sdppm_ros.ros.common.conversions import seconds, time_message

from .core_flight import SITES

SPEEDUP = 8
_AHEAD = 0.16  # seconds by which the simulator may lead the follower's last setpoint
_MOVING = ("joining", "tracking", "returning")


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

    The simulated battery is not the scenario's, so it is not heard unless `battery` says so.
    """

    def __init__(self, wire, sitl, site, folder, battery=False, **follower):
        self.wire, self.sitl, self._answered = wire, sitl, 0.0
        self.plan = load_plan(shutil.copy(SITES / f"{site}.json", folder))
        self._clock = wire.advertise(Clock, "clock", 10)
        self.statuses = wire.listen(String, "status", latched=True)
        wire.node.create_subscription(
            MultiDOFJointTrajectory, "trajectory_setpoint", self._on_setpoint, 10
        )
        sitl.on_time = self._on_time
        os.setpriority(os.PRIO_PROCESS, sitl._process.pid, os.nice(0) + 5)
        scenario, plan_file = SITES / f"{site}.yaml", folder / f"{site}.json"
        wire.start("sdppm_node", scenario=scenario, plan_file=plan_file, use_sim_time=True)
        remap = [] if battery else ["-r", "battery:=simulated_battery"]
        wire.start("mavlink_bridge", ros_args=remap, url=sitl.bridge_url, use_sim_time=True)
        follower = {"output": "trajectory", "odom_timeout": 2.0, "use_sim_time": True} | follower
        wire.start("follower_node", **follower)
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

    def _is_ahead(self):
        return self.statuses and self.status in _MOVING and self.sitl.time > self._answered + _AHEAD

    def _on_time(self):
        self._clock.publish(Clock(clock=time_message(self.sitl.time)))
        if self._is_ahead():
            self.sitl._process.send_signal(signal.SIGSTOP)

    def _on_setpoint(self, message):
        self._answered = seconds(message.header.stamp)
        if not self._is_ahead():
            self.sitl._process.send_signal(signal.SIGCONT)

    def _resume(self):
        self._clock.publish(Clock(clock=time_message(self.sitl.time)))
        if not self._is_ahead() or self.sitl.time < self._answered + 2 * _AHEAD:
            self.sitl._process.send_signal(signal.SIGCONT)
