"""The follower and the bridge without ROS round them, in lock-step with a simulated autopilot."""

import os
import signal
from pathlib import Path

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose
from sdppm_ros.formats.plan_file import load_plan, plan_to_json
from sdppm_ros.runtime.bridge.autopilot import Autopilot
from sdppm_ros.runtime.bridge.link import Link
from sdppm_ros.runtime.bridge.telemetry import FlightMode, LocalState
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.robot_plan import read_robot_plan
from sdppm_ros.runtime.follower.settings import FollowerSettings

SITES = Path(__file__).parents[1] / "autopilot/sites"


class CoreFlight:
    """As BridgedFlight, at a fifth of the cost. The vehicle must start at the scenario's origin."""

    def __init__(self, sitl, site):
        self.sitl, self.plan = sitl, load_plan(SITES / f"{site}.json")
        self._link = Link(sitl.bridge_url)
        self._autopilot = Autopilot(self._link, 1)
        self._follower = Follower(FollowerSettings("trajectory", odom_timeout=2.0))
        own, scenario = read_robot_plan(plan_to_json(self.plan), None), self.plan.scenario
        self._follower.set_plan(own.robot, own.routes, own.views)
        cycle = Track.cycle(self.plan.paths[0], scenario.step_time)
        self._follower.set_path(cycle, scenario.robot.altitude)
        self._now = self._kept_alive = 0.0
        os.setpriority(os.PRIO_PROCESS, sitl._process.pid, os.nice(0) + 5)
        self.until(lambda: self._now, 60)

    @property
    def status(self):
        return self._follower.status

    def enable(self):
        self.until(lambda: self._now >= self.sitl.time, 60)  # what queued during the take-off
        self._follower.enable(self._now)

    def until(self, condition, seconds):
        end = self.sitl.time + seconds
        while not condition():
            assert self.sitl.time < end, self.status
            for heard in self._autopilot.hear(self._link.read(), self._now):
                if isinstance(heard, FlightMode):
                    self._follower.set_mode(heard.name)
                elif isinstance(heard, LocalState):
                    self.sitl._process.send_signal(signal.SIGSTOP)
                    self._answer(Pose(*heard.position, heard.attitude[2]))
                    self.sitl._process.send_signal(signal.SIGCONT)

    def _answer(self, pose):
        now = self._now = self._autopilot.boot_time / 1e3
        if now > self._kept_alive + 1:
            self._kept_alive = now
            self._autopilot.keep_alive(now)
        self._follower.set_pose(StampedPose(now, pose, pose), now)
        if setpoint := self._follower.tick(now):
            self._autopilot.send(setpoint, now)
